"""triphase: the on-site load manager for car parks with a limited grid connection."""
