//! `wendb-cluster sql`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use wendb_cli::{Failure, Resources};
use wendb_engine::distributed::Topology;

use super::address::host_and_port;
use super::local::LocalCluster;
use crate::client::Client;
use crate::snapshot::Host;

const USUAL_PARTITIONS: usize = 8;

#[derive(Args)]
#[group(skip)]
pub(crate) struct Sql {
    #[command(flatten)]
    statements: wendb_cli::Sql,
    /// The scheduler's URL
    #[arg(long, value_name = "URL", required_unless_present = "local", conflicts_with = "local")]
    scheduler: Option<String>,
    /// Start a scheduler and this many executors on this machine, for this command alone
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=64))]
    local: Option<u16>,
    /// A TOML file of hosts, racks and link costs, to place vertices by
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// Without a topology, how many parts the work is cut into [default: N of --local, or 8]
    #[arg(long, value_name = "N", conflicts_with = "topology", value_parser = clap::value_parser!(u16).range(1..=256))]
    partitions: Option<u16>,
}

impl Sql {
    pub(crate) fn run(mut self, resources: &Resources) -> Result<(), Failure> {
        let count = self.partitions.or(self.local).map_or(USUAL_PARTITIONS, usize::from);
        let topology = match &self.topology {
            Some(path) => {
                read_topology(path).map_err(|cause| Failure::Error(format!("{}: {cause}", path.display())))?
            }
            None => Topology::flat((1..=count).map(|nth| nth.to_string())),
        };
        // The usual line of figures would count only this process's work.
        let (prints_stats, path) = (std::mem::take(&mut self.statements.stats), &self.statements.database);
        let database = resources.options().read_only(true).open(path)?;
        let names: Vec<&str> = topology
            .all_hosts()
            .into_iter()
            .chain(std::iter::repeat(""))
            .take(self.local.unwrap_or(0).into())
            .collect();
        let local = self.local.map(|_| LocalCluster::start(path, &names, resources)).transpose()?;
        let (host, port) = host_and_port(
            local.as_ref().map(|local| &local.url).or(self.scheduler.as_ref()).map_or("", String::as_str),
        )?;
        let client = Client {
            url: format!("http://{host}:{port}"),
            local_host: Host::new(path, "", resources)?,
            topology,
            prints_stats,
        };
        self.statements.run_in(|| Ok((database.session().with_remote(Arc::new(client)), database)))
    }
}

fn read_topology(path: &Path) -> Result<Topology, Box<dyn std::error::Error>> {
    let topology: Topology = toml::from_str(&std::fs::read_to_string(path)?)?;
    Ok(topology.validate().map(|()| topology)?)
}
