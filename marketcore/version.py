"""The version of this source. Manifests record it, whatever an editable install's metadata says."""

VERSION = "0.2.0"
