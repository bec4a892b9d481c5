"""Users' files as data: tables, inspection records and vibration recordings."""

from spanwatch.deterioration.data.inspections import Inspections
from spanwatch.readers.grading import grade_free_lime, grade_leakage
from spanwatch.readers.inspections.reader import read_inspections
from spanwatch.readers.recordings.reader import Recording, read_recording
from spanwatch.readers.source import Source
from spanwatch.readers.tables import read_table

__all__ = [
    "Inspections",
    "Recording",
    "Source",
    "grade_free_lime",
    "grade_leakage",
    "read_inspections",
    "read_recording",
    "read_table",
]
