"""Every text table: velocity picks, mutes, wavelets and offsets."""
