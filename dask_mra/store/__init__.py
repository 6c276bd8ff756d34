"""All that is kept on a disk or in a bucket."""
