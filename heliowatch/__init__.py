"""Live quality control, fault diagnosis and gap filling for solar irradiance sensors."""
