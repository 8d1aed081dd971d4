"""Downloads and answers that take too long for a web request, and are made by a job."""
