"""What an organisation keeps in the service: models, regions and published names."""
