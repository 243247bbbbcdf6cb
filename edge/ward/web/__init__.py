"""The page's server, its logins and its static files."""
