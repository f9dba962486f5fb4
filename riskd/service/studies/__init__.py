"""Running the studies: their inputs, their workers and their files. They store nothing in the database."""
