"""What a solve or a power flow gives back, and the checks behind it."""
