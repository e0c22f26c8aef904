//! The memory budget and the limits of the system hold, whatever the shape of the data.
