"""What came of a solve or a run: results, audits and reports. Start at summary.py."""
