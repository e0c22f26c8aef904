//! GraphML, GML, Pajek, NetworkX's edge lists and spreadsheets.
