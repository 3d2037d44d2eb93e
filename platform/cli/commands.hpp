// Each command returns the program's exit status, or throws what `run_command_line` turns into one.
#pragma once

#include <filesystem>
#include <functional>
#include <vector>

#include "cli/console.hpp"

namespace dalab::host {

/// An interrupted run ends with 128 plus the signal's number.
enum ExitStatus : std::uint8_t { done = 0, went_wrong = 1, bad_input = 2, expectation_missed = 3 };

struct RunRequest {
  std::string file;
  std::vector<std::string> overrides;
  std::string out;
  std::size_t threads = 0;
  bool overwrite = false;
  bool resume = false;
  bool timing = false;
  double checkpoint_seconds = 120;
  std::string distribute = "auto";
};

int run_command(const RunRequest& request, Console& console);
ExitStatus validate_command(const RunRequest& request, Console& console);
ExitStatus report_command(const std::vector<std::string>& folders, const RunRequest& request,
                          Console& console);
ExitStatus list_command(Console& console);
ExitStatus reference_command(Console& console);
ExitStatus describe_command(const std::string& name, Console& console);
ExitStatus new_command(const std::string& kind, const std::string& given, Console& console);
ExitStatus build_command(const std::string& source, Console& console);

/// The request's file is a plugin's name or file, or an experiment.
ExitStatus check_command(const RunRequest& request, Console& console);

/// Turns what `command` throws into a message and a status.
int reporting_errors(Console& console, const std::function<int()>& command);

/// `arguments` are without the program's name.
int run_command_line(std::vector<std::string> arguments, Console& console);

}  // namespace dalab::host
