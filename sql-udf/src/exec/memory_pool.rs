//! Makes DataFusion's sorts, joins and aggregates draw on the database's budget. Its own pool has no limit.

use std::fmt;

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use parking_lot::Mutex;
use wendb_storage::{Budget, Reservation};

#[derive(Debug)]
pub(crate) struct BudgetPool {
    /// Shares half of the budget among the operators, which makes them spill before graph functions starve.
    shares: FairSpillPool,
    held: Mutex<Reservation>,
}

impl BudgetPool {
    pub(crate) fn new(budget: &Budget) -> Self {
        Self { shares: FairSpillPool::new(budget.limit() / 2), held: Mutex::new(budget.empty("SQL")) }
    }
}

impl fmt::Display for BudgetPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shares.fmt(f)
    }
}

impl MemoryPool for BudgetPool {
    fn name(&self) -> &str {
        "wendb"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.shares.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.shares.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        let mut held = self.held.lock();
        self.shares.grow(reservation, bytes);
        held.force(self.shares.reserved());
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        let mut held = self.held.lock();
        self.shares.shrink(reservation, bytes);
        held.force(self.shares.reserved());
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let mut held = self.held.lock();
        self.shares.try_grow(reservation, bytes)?;
        held.resize(self.shares.reserved()).map_err(|error| {
            self.shares.shrink(reservation, bytes);
            DataFusionError::ResourcesExhausted(error.to_string())
        })
    }

    fn reserved(&self) -> usize {
        self.shares.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.shares.memory_limit()
    }
}
