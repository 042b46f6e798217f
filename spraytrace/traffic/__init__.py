"""The traffic stage: many messages that compete for buffers and links, under any router."""
