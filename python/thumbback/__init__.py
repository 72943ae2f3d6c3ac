"""Records Arm Cortex-M firmware, and asks the recording what happened at any time.

>>> run = thumbback.record("fw.elf", max_time="2s")
>>> run.mem("device.counter", at=1200).value
>>> [write.line for write in run.history("device.callback")]
>>> run.why().verdict.line
"""

from . import answers
from ._process import Error, ThumbbackWarning
from ._record import RecordedRun, record
from ._run import Run, open

__all__ = ["Error", "RecordedRun", "Run", "ThumbbackWarning", "answers", "open", "record"]
