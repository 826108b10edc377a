"""Time filters, diagonal weights and matching filters. Private: import from `pylops_stack`."""
