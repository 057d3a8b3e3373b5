"""A bag's files, read front to back.

rosbags' own readers need the index that a killed recorder never writes, and unpack whatever size a file claims.
"""
