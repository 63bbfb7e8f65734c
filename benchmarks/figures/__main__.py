import logging
import sys
from importlib import import_module

from bench import without_network

from .gallery import PAPERS, write_gallery

logging.disable(logging.WARNING)
without_network()
for name in sys.argv[1:] or PAPERS:
    if name not in PAPERS:
        raise SystemExit(f"There is no paper {name}; choose from {', '.join(PAPERS)}.")
    import_module(f".{name.replace('-', '_')}", __package__).main()
print(f"Gallery: {write_gallery()}")
