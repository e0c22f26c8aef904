//! Writes, durability, damage and the memory budget.

mod budgets;
mod damage;
mod durability;
mod lost_writes;
mod samples;
mod writing;
