"""The models that remove fragments or sites: MFR, MSR, MISR and MIFR."""
