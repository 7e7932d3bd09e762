"""The one interface that steps plan through, and each method's adapter and layers."""
