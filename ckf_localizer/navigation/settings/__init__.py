"""How a setting is declared and checked, and the settings that belong to no optional sensor."""
