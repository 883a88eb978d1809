"""The workbench and YASGUI: two static pages, and the internal routes that they call."""
