"""What every layer needs while a request runs: deadlines, caches and HTTP fetching."""
