//! The forms that give commands. `commands.js` sends them.

use maud::{Markup, html};
use serde_json::{Value as Json, json};

use super::PageRequest;
use super::test_progress::{DRINK_STAGE, TestProgress};
use crate::config::{Config, ProtocolStep, Span};
use crate::measures::stages::BASELINE_STAGE;
use crate::monitor::{Alert, Subject, SubjectId};
use crate::report::clock::roughly;

const PAUSE_MINUTES: [u64; 7] = [5, 15, 30, 60, 120, 240, 480];
const AGO_MINUTES: [u64; 15] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 30, 60];

struct CommandForm<'a> {
    /// Tells it from the subject's other forms over refreshes.
    key: &'a str,
    /// What it does, as in "Pause alerts".
    label: &'a str,
    /// Sent in order. A null takes the value of the form's field of that name.
    commands: Vec<Json>,
    /// What to warn of in a confirmation, if it needs one.
    warning: Option<&'a str>,
}

impl CommandForm<'_> {
    fn render(self, id: &SubjectId, request: &PageRequest, fields: Markup) -> Markup {
        html! {
            // This method submits nowhere by itself.
            form.command method="dialog" data-key=(self.key)
                data-url=(request.link_to("api/command", id))
                data-commands=(Json::from(self.commands))
                data-label=(self.label)
                data-subject={ (id.subject) " (ward " (id.ward) ")" }
                data-warning=[self.warning] { (fields) }
        }
    }
}

pub(super) fn acknowledge(alert: &Alert, id: &SubjectId, request: &PageRequest) -> Markup {
    let form = CommandForm {
        key: "acknowledge",
        label: &format!("Acknowledge {}", alert.rule),
        commands: vec![json!({"command": "acknowledge", "rule": alert.rule, "alert": alert.id})],
        warning: None,
    };
    let name = format!("{} of {}", form.label, id.subject);
    let button = html! { button aria-label=(name) { "Acknowledge" } };
    form.render(id, request, button)
}

/// For someone who may give no command here.
pub(super) fn how_to_get_them(request: &PageRequest) -> Markup {
    html! {
        p.note.read-only data-key="read-only" {
            "This page is read-only. To acknowledge alerts and run tests, "
            @if request.account.name.is_some() {
                "log in as an operator of the ward."
            } @else if request.account.can_log_in {
                a href="login" { "log in" } " as an operator."
            } @else {
                "set " code { "http.users_file" } " for logins, or " code { "http.allow_commands" } " for this machine alone."
            }
        }
    }
}

/// Every command for one subject, but for acknowledging.
pub(super) struct Controls<'a> {
    pub subject: &'a Subject,
    /// Only while it runs.
    pub test: Option<&'a TestProgress>,
    pub config: &'a Config,
    pub request: &'a PageRequest,
}

impl Controls<'_> {
    pub fn render(&self) -> Markup {
        if !(self.request.account.may_command)(&self.subject.id().ward) {
            return how_to_get_them(self.request);
        }
        html! {
            section #controls .panel data-key="controls" {
                h2 { "Commands" }
                h3 { "Alerts" }
                div.row { (self.pause()) (self.resume()) }
                h3 { "Test" }
                div {
                    (self.protocol())
                    (self.drink())
                    (self.stage())
                    (self.end())
                }
                h3 { "Stay" }
                div.row { (self.baseline()) (self.discharge()) }
            }
        }
    }

    fn form(&self, form: CommandForm, fields: Markup) -> Markup {
        form.render(self.subject.id(), self.request, fields)
    }

    fn pause(&self) -> Markup {
        let longest = self.config.alerts.longest_pause;
        let shorter = (PAUSE_MINUTES.into_iter().map(Span::minutes)).filter(|span| *span < longest);
        let form = CommandForm {
            key: "pause",
            label: "Pause alerts",
            commands: vec![json!({"command": "pause", "for": null})],
            warning: None,
        };
        let fields = html! {
            label { span { "No new alerts for" } select name="for" {
                @for span in shorter.chain([longest]) { option value=(span) { (length(span)) } }
            } }
            button { "Pause" }
        };
        self.form(form, fields)
    }

    fn resume(&self) -> Markup {
        let form = CommandForm {
            key: "resume",
            label: "Resume alerts",
            commands: vec![json!({"command": "resume"})],
            warning: None,
        };
        let is_paused = self.subject.status().paused_until_unix_ms.is_some();
        html! { @if is_paused { (self.form(form, html! { button { "Resume" } })) } }
    }

    fn protocol(&self) -> Markup {
        let protocols = &self.config.protocols.0;
        let usual = self.protocol_with_drink().map(|(name, _)| name);
        let form = CommandForm {
            key: "protocol",
            label: "Start a test",
            commands: vec![json!({"command": "protocol", "name": null, "ago": null})],
            warning: self.test.map(|_| "This ends the test that is running."),
        };
        let fields = html! {
            label { span { "Protocol" } select name="name" {
                @for (name, steps) in protocols {
                    option value=(name) selected[Some(name) == usual] { (name) ", " (length(Span::millis(duration_ms(steps) as u64))) }
                }
            } }
            (self.ago("It began"))
            button { "Start test" }
            @if let Some((name, steps)) = self.protocol_with_drink() {
                p.note { bdi { (name) } " begins with a new baseline of " (length(steps[0].span)) ". The drink comes after it." }
            }
        };
        html! { @if !protocols.is_empty() { (self.form(form, fields)) } }
    }

    /// The protocol that has a baseline and then the drink: `glucose`, or else the first such.
    fn protocol_with_drink(&self) -> Option<(&String, &Vec<ProtocolStep>)> {
        let protocols = &self.config.protocols.0;
        let mut candidates = (protocols.get_key_value("glucose").into_iter()).chain(protocols);
        candidates.find(|(_, steps)| {
            let names = steps.iter().map(|step| step.stage.as_deref());
            names.take(2).eq([Some(BASELINE_STAGE), Some(DRINK_STAGE)])
        })
    }

    /// A protocol's `ago` dates its baseline, so the drink has a form of its own.
    fn drink(&self) -> Markup {
        let Some((commands, note)) = self.move_drink().or_else(|| self.start_from_drink()) else {
            return html! {};
        };
        let form = CommandForm {
            key: "drink",
            label: "Mark the drink",
            commands,
            warning: None,
        };
        let fields =
            html! { (self.ago("The drink was")) button { "Mark the drink" } p.note { (note) } };
        self.form(form, fields)
    }

    fn move_drink(&self) -> Option<(Vec<Json>, String)> {
        let test = self.test?;
        let open_from_s = test.now_s - self.config.stages.late_mark.as_secs();
        test.stages.iter().find(|stage| {
            stage.is_planned
                && stage.name == DRINK_STAGE
                && stage.start_s >= open_from_s
                && !test.has_ended(stage)
        })?;
        Some((
            vec![json!({"command": "stage", "name": DRINK_STAGE, "ago": null})],
            "Stage B starts then, and the rest of the test moves with it.".to_owned(),
        ))
    }

    /// The protocol cannot start a whole baseline ago, which is further back than a mark may be.
    /// So its steps from the drink on are marked one by one, and the present baseline stays.
    fn start_from_drink(&self) -> Option<(Vec<Json>, String)> {
        let is_past_baseline =
            |test: &TestProgress| (test.stages.iter()).any(|stage| stage.name != BASELINE_STAGE);
        if self.test.is_some_and(is_past_baseline) || self.subject.status().no_signal {
            return None;
        }
        let (name, steps) = self.protocol_with_drink()?;
        let mut t = self.subject.newest_beat_unix_ms()?;
        let end = |t: i64| json!({"command": "end_stage", "t": t, "ago": null});
        let mut commands = Vec::new();
        for step in &steps[1..] {
            if let Some(name) = &step.stage {
                commands.push(json!({"command": "stage", "name": name, "t": t, "ago": null}));
            } else if !commands.last().is_some_and(is_end) {
                commands.push(end(t));
            }
            t += step.span.as_millis();
        }
        if !commands.last().is_some_and(is_end) {
            commands.push(end(t));
        }
        let least = length(self.config.stages.min_baseline);
        let note = format!(
            "Runs {name} from the drink on, against the baseline so far, which needs {least} of good beats."
        );
        Some((commands, note))
    }

    fn stage(&self) -> Markup {
        let form = CommandForm {
            key: "stage",
            label: "Mark a stage",
            commands: vec![json!({"command": "stage", "name": null, "ago": null})],
            warning: None,
        };
        let fields = html! {
            label {
                span { "Stage's name" }
                // Stage A replaces the baseline, which takes a confirmation.
                input name="name" required maxlength="64" size="10" autocomplete="off"
                    pattern={ "(?!" (BASELINE_STAGE) "$).*" } title="Any name but A. For that, take a new baseline.";
            }
            (self.ago("It began"))
            button { "Mark stage" }
        };
        self.form(form, fields)
    }

    fn end(&self) -> Markup {
        let Some(test) = self.test else {
            return html! {};
        };
        let mut commands = self.cancel_marks_to_come();
        if test.current().is_some() || test.to_come().any(|stage| stage.is_planned) {
            commands.push(json!({"command": "end_stage", "ago": null}));
        }
        let has_more = test.to_come().next().is_some();
        let label = if has_more { "End test" } else { "End stage" };
        let form = CommandForm {
            key: "end",
            label,
            commands,
            warning: has_more.then_some("The stages still to come are dropped."),
        };
        self.form(form, html! { (self.ago("It ended")) button { (label) } })
    }

    /// Unlike a protocol's, a stage that was marked ahead goes only if it is ended at its start.
    fn cancel_marks_to_come(&self) -> Vec<Json> {
        let Some((test, zero_ms)) = self.test.zip(self.subject.first_beat_unix_ms()) else {
            return Vec::new();
        };
        let marked = test.to_come().rev().filter(|stage| !stage.is_planned);
        let starts_ms = marked.map(|stage| zero_ms + (1000.0 * stage.start_s).round() as i64);
        Vec::from_iter(starts_ms.map(|t| json!({"command": "end_stage", "t": t})))
    }

    /// A marked stage A lasts until it is ended, so its end is marked with it.
    fn baseline(&self) -> Markup {
        let Some(t) = self.subject.newest_beat_unix_ms() else {
            return html! {};
        };
        let span = self.config.stages.baseline;
        let mut commands = self.cancel_marks_to_come();
        commands.push(json!({"command": "stage", "name": BASELINE_STAGE, "t": t}));
        commands.push(json!({"command": "end_stage", "t": t + span.as_millis()}));
        let warning = format!(
            "The next {} replace the present baseline, and no ratio shows until then. This ends \
             any test, and closes the alerts that rest on the old baseline.",
            length(span)
        );
        let form = CommandForm {
            key: "baseline",
            label: "Take a new baseline",
            commands,
            warning: Some(&warning),
        };
        self.form(form, html! { button { "New baseline…" } })
    }

    fn discharge(&self) -> Markup {
        let mut command = json!({"command": "discharge"});
        if let Some(admission) = self.subject.admission() {
            command["admission"] = admission.into();
        }
        let form = CommandForm {
            key: "discharge",
            label: "Discharge",
            commands: vec![command],
            warning: Some(
                "This ends the stay, closes its alerts and forgets its baseline. It cannot be undone.",
            ),
        };
        self.form(form, html! { button.danger { "Discharge…" } })
    }

    fn ago(&self, label: &str) -> Markup {
        let furthest = self.config.stages.late_mark;
        let choices = (AGO_MINUTES.into_iter()).filter(|&count| Span::minutes(count) <= furthest);
        html! {
            label { span { (label) } select name="ago" {
                option value="0m" { "just now" }
                @for minutes in choices { option value={ (minutes) "m" } { (minutes) " min ago" } }
            } }
        }
    }
}

fn is_end(command: &Json) -> bool {
    command["command"] == "end_stage"
}

fn duration_ms(steps: &[ProtocolStep]) -> i64 {
    steps.iter().map(|step| step.span.as_millis()).sum()
}

/// Exact, unlike [`roughly`], where that would round.
pub(super) fn length(span: Span) -> String {
    let seconds = span.whole_secs();
    match seconds {
        ..7200 if seconds % 60 == 0 => roughly(span.as_secs()),
        7200..172_800 if seconds % 3600 == 0 => roughly(span.as_secs()),
        _ => span.to_string(),
    }
}
