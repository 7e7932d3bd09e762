"""PCI from distresses, by the airfield method of the US Army Corps of Engineers."""
