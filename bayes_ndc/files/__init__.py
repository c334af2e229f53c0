"""Write files so that no fault, and no other run, loses what was there before."""

from bayes_ndc.files.atomic import Terminated, ending_cleanly, replacing, temporary_folder
from bayes_ndc.files.commands import command_line
from bayes_ndc.files.folders import replacing_files, require_writable, workspace
from bayes_ndc.files.spreadsheets import csv_text

__all__ = [
    "Terminated",
    "command_line",
    "csv_text",
    "ending_cleanly",
    "replacing",
    "replacing_files",
    "require_writable",
    "temporary_folder",
    "workspace",
]
