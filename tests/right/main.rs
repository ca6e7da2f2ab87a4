//! Results that must be right in any units, at any scale and at any time.

mod support;
