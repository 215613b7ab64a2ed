//! The manual's links lead somewhere, and its lists are complete.

use std::collections::BTreeSet;
use std::fs::{read_dir, read_to_string};
use std::path::{Path, PathBuf};

use hrvd::formats::Reason;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

/// Tests run in the project's root.
fn files_under(folder: impl AsRef<Path>, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(files_under(path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            files.push(path);
        }
    }
    files
}

fn links(page: &str) -> Vec<String> {
    let target = |event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => Some(dest_url),
        _ => None,
    };
    let targets = Parser::new_ext(page, Options::ENABLE_TABLES).filter_map(target);
    targets.map(String::from).collect()
}

/// As GitHub makes them from the headings.
fn anchors(page: &str) -> BTreeSet<String> {
    let (mut anchors, mut text) = (BTreeSet::new(), String::new());
    for event in Parser::new(page) {
        match event {
            Event::Start(Tag::Heading { .. }) => text.clear(),
            Event::Text(part) | Event::Code(part) => text.push_str(&part),
            Event::End(TagEnd::Heading(_)) => {
                text.retain(|c| c.is_alphanumeric() || " -_".contains(c));
                anchors.insert(text.to_lowercase().replace(' ', "-"));
            }
            _ => {}
        }
    }
    anchors
}

/// Links to other sites are not followed, since tests stay on this machine.
fn is_broken(page: &Path, link: &str) -> bool {
    if link.contains("://") {
        return false;
    }
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.to_owned(),
        _ => page.with_file_name(file),
    };
    let has_anchor = |text: String| anchors(&text).contains(anchor);
    !target.exists() || !(anchor.is_empty() || read_to_string(target).is_ok_and(has_anchor))
}

#[test]
fn a_missing_file_or_heading_is_a_broken_link() {
    let page = "[a](interface.md#routes) `[b](code)`\n\n| c |\n|---|\n| [d](none.md) [e](#none) |";
    let is_broken = |link: &String| is_broken(Path::new("docs/README.md"), link);
    let broken = Vec::from_iter(links(page).into_iter().filter(is_broken));
    assert_eq!(broken, ["none.md", "#none"]);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in [vec!["README.md".into()], files_under("docs", "md")].concat() {
        let links = links(&read_to_string(&page).unwrap()).into_iter();
        let links = links.filter(|link| is_broken(&page, link));
        broken.extend(links.map(|link| format!("{}: {link}", page.display())));
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn the_index_lists_every_page() {
    let index = Path::new("docs/README.md");
    let listed = links(&read_to_string(index).unwrap());
    for page in files_under("docs", "md") {
        let is_listed = listed.iter().any(|link| index.with_file_name(link) == page);
        assert!(is_listed || page == index, "{}", page.display());
    }
}

#[test]
fn the_interface_lists_every_rejection_reason_and_route() {
    let interface = read_to_string("docs/interface.md").unwrap();
    for reason in Reason::ALL.map(Reason::name) {
        assert!(interface.contains(&format!("| `{reason}` |")), "{reason}");
    }
    let sources = files_under("src/daemon/http", "rs").into_iter();
    let sources = String::from_iter(sources.map(|file| read_to_string(file).unwrap()));
    let routes = sources.split(".route(\"").skip(1);
    let routes = Vec::from_iter(routes.map(|rest| rest.split('"').next().unwrap()));
    assert!(routes.contains(&"/healthz"));
    for route in routes {
        assert!(interface.contains(&format!("`{route}`")), "{route}");
    }
}
