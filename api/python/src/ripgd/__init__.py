"""The client of ripgd, a tomographic reconstruction service.

    volume = ripgd.Client("http://127.0.0.1:8750").reconstruct("scan.h5")
"""

from .client import Client
from .dataset import Dataset
from .errors import Error, JobFailed, Refused, ScanWarning, Unreachable
from .events import Event
from .job import Job
from .live import LiveScan

__version__ = "0.2.0"
__all__ = ["Client", "Dataset", "Error", "Event", "Job", "JobFailed", "LiveScan", "Refused",
           "ScanWarning", "Unreachable"]
