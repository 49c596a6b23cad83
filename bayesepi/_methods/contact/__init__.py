"""The contact rate and its kinks (Lee, Liao, Seo and Shin 2021)."""
