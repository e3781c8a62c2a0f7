"""The search for the best sites."""

import warnings

# In a notebook, importing Optuna complains of a missing progress bar that siteopt never shows.
warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
