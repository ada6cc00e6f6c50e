"""What makes a 5G code on the chip, for cores whose blocks each name their own. Sections are of TS 38.212."""
