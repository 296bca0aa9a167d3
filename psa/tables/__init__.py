"""The one reader of users' tables: strata, stored draws and study data."""
