fn main() -> std::process::ExitCode {
    hrvd::run_command_line()
}
