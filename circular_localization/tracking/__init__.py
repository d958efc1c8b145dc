"""The Localizer and its parts."""
