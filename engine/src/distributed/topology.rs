//! A tree of hosts and racks, with what traffic costs at each level.

use serde::Deserialize;
use wendb_storage::{Error, Result};

/// Each part is a task in each round, and has messages for each other.
const MAX_HOSTS: usize = 256;

/// A rack, or anything that holds racks.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Topology {
    /// Of traffic between two of its hosts that no rack inside it has both of.
    pub cost: f64,
    /// The names of the hosts that are directly in it.
    #[serde(default)]
    pub hosts: Vec<String>,
    /// The racks in it.
    #[serde(default, rename = "rack")]
    pub racks: Vec<Topology>,
}

impl Topology {
    /// Hosts that are all as near to each other.
    pub fn flat(hosts: impl IntoIterator<Item = String>) -> Self {
        Self { cost: 1.0, hosts: hosts.into_iter().collect(), racks: Vec::new() }
    }

    /// Refuses empty racks, repeated names and costs that are not positive.
    pub fn validate(&self) -> Result<()> {
        let mut names = self.all_hosts();
        names.sort_unstable();
        let problem = match names.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => format!("host '{}' is named twice", pair[0]),
            None if names.is_empty() => "a rack has no hosts".to_owned(),
            None if names.len() > MAX_HOSTS => format!("there are more hosts than the limit of {MAX_HOSTS}"),
            None if !(self.cost > 0.0 && self.cost.is_finite()) => format!("a cost must be above 0, not {}", self.cost),
            None => return self.racks.iter().try_for_each(Self::validate),
        };
        Err(Error::invalid(problem))
    }

    /// Its own hosts, then those of each rack. A part's number is its host's place here.
    pub fn all_hosts(&self) -> Vec<&str> {
        self.hosts.iter().map(String::as_str).chain(self.racks.iter().flat_map(Self::all_hosts)).collect()
    }

    /// The cost of traffic from each host to each.
    pub fn costs(&self) -> Vec<Vec<f64>> {
        let (count, mut first) = (self.all_hosts().len(), self.hosts.len());
        let row = |from: usize| (0..count).map(|to| if to == from { 0.0 } else { self.cost }).collect::<Vec<_>>();
        let mut costs: Vec<Vec<f64>> = (0..count).map(row).collect();
        for inside in self.racks.iter().map(Self::costs) {
            inside
                .iter()
                .zip(&mut costs[first..])
                .for_each(|(inner, row)| row[first..][..inner.len()].copy_from_slice(inner));
            first += inside.len();
        }
        costs
    }
}
