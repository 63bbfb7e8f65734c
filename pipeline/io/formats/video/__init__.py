"""Reading video files with their real timestamps, and writing H.264 that browsers play, both through PyAV."""
