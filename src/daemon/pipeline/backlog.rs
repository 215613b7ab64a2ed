//! Each worker's second thread, which analyses backlogs.
//!
//! One message can hold hours of beats, and the engine takes a message whole. So the worker lends
//! that subject out, and goes on with the live ones.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;

use super::entry::Job;
use super::hub::Hub;
use super::outlet::Outlet;
use super::resident::Resident;
use super::worker::ToWorker;

pub(super) struct Loan {
    pub resident: Box<Resident>,
    pub jobs: VecDeque<Job>,
    pub weight_behind: usize,
}

pub(super) fn serve(hub: &Hub, worker: usize, loans: Receiver<Loan>) {
    let mut outlet = Outlet::new(hub, true);
    for mut loan in loans {
        let engine = hub.shared.engine();
        (loan.resident).work_through(&mut loan.jobs, loan.weight_behind, &engine, &mut outlet);
        outlet.flush();
        let _ = hub.to_workers[worker].send(ToWorker::Returned(loan.resident));
    }
}
