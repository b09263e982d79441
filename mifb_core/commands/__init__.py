"""The commands of `mifb`, one a file."""
