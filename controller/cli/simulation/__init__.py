"""The parts of `triphase simulate`: the site it runs on, and the forms of its results."""
