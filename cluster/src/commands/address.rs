//! Where servers are, and how they say so.

use std::io::Write;
use std::net::IpAddr;

use wendb_cli::Failure;

/// Tells whoever started a server that it can be used.
pub(crate) fn announce(line: &str) -> Result<(), Failure> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

pub(crate) fn advertised(address: IpAddr, given: Option<String>) -> Result<String, Failure> {
    match given {
        Some(host) => Ok(host),
        None if address.is_unspecified() => {
            Err(Failure::Error(format!("others cannot reach {address}; name this machine with --advertise")))
        }
        None => Ok(if address.is_ipv6() { format!("[{address}]") } else { address.to_string() }),
    }
}

pub(crate) fn host_and_port(url: &str) -> Result<(String, u16), Failure> {
    let parts = url.strip_prefix("http://").unwrap_or(url).trim_end_matches('/').rsplit_once(':');
    let parts = parts
        .filter(|(host, _)| !host.contains('/'))
        .and_then(|(host, port)| Some((host.to_owned(), port.parse().ok()?)));
    parts.ok_or_else(|| Failure::Error(format!("'{url}' is not a scheduler's URL, such as http://127.0.0.1:50050")))
}
