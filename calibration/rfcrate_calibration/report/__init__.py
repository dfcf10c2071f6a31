"""From measurements to a recommendation, as JSON, a table and a page."""
