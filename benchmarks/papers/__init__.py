"""The five papers' simulation studies, rerun through robinfer's public interface."""
