"""The dashboard's views of a replay, as pictures. Only `results` can be imported without matplotlib."""
