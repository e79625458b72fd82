"""Pure scheduling: waiting cars and limits in, a plan out."""
