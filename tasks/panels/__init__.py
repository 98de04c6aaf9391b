"""From stored observations to the aligned, transformed panels that models are fitted on."""
