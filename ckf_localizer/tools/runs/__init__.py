"""A recording run through the Localizer: its track, its findings and the verdict on it."""
