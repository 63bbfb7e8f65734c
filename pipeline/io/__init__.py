"""Reading users' inputs, and writing the formats that other tools take."""
