"""Where to put the stations of a lightning location network.

The names in `__init__.pyi` are the public interface. They load on first use, which keeps the command quick to start.
"""

# Libraries that load late need this, and it cannot be imported once the main thread has ended.
import concurrent.futures.thread
import warnings

import lazy_loader

__version__ = "1.0.0"

# In a notebook, importing Optuna complains of a missing progress bar that siteopt never shows.
warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
