"""Who owns what, the messages between ranks, and how one rank's failure ends the job."""
