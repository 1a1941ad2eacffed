"""Every command, route and console page, timed on small books and on books ten times as large.

docs/design/performance-of-commands.md has the method, and says how to add a door.
"""
