"""Reading a user's series: values, gaps, calendars and windows."""
