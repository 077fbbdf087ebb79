"""The files of DFT codes, and crystals' structures."""
