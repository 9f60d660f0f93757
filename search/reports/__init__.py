"""Results for people: tables for the terminal and CSV, and self-contained HTML pages."""
