"""What is measured on states: flows, spectra, vortices, images and coherence."""
