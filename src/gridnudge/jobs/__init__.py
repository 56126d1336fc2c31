"""The workflow: what jobs a study needs, and one module for each kind of job."""
