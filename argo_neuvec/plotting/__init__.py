"""Static pictures and the report. The app's colours and labels come from here too."""
