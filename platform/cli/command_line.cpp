#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <sstream>

#include "cli/commands.hpp"
#include "dalab/errors.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

int dispatch(std::vector<std::string> arguments, Console& console) {
  CLI::App app("dalab runs data assimilation experiments.", "dalab");
  app.set_version_flag("--version", "dalab " DALAB_VERSION);
  app.require_subcommand(1);
  int status = done;
  std::vector<std::string> names;
  const auto command = [&](const char* name, const char* help, auto work) {
    names.emplace_back(name);
    return app.add_subcommand(name, help)->callback([&status, work] { status = work(); });
  };

  RunRequest request;
  bool quiet = false;
  std::string name;
  const auto add_set = [&](CLI::App& reader, const char* help) {
    reader.add_option("--set", request.overrides, help)
        ->type_name("KEY=VALUE")
        ->type_size(1)
        ->allow_extra_args(false);
  };
  CLI::App* run = command("run", "Run an experiment", [&] {
    if (quiet) console.set_least(Listener::Level::warning);
    return run_command(request, console);
  });
  CLI::App* validate =
      command("validate", "Check an experiment and print its plan, without running",
              [&] { return validate_command(request, console); });
  for (CLI::App* reader : {run, validate}) {
    reader->add_option("FILE", request.file, "The experiment, in TOML")->required();
    add_set(*reader, "Change a key: method.LABEL.inflation=1.02");
  }
  run->add_option("--out", request.out, "The results' folder; else a new one under results/")
      ->type_name("DIR");
  run->add_option("--threads", request.threads, "Else one for each core")
      ->check(CLI::Range(1, 4096));
  CLI::Option* overwrite =
      run->add_flag("--overwrite", request.overwrite, "Replace the results that the folder holds");
  run->add_flag("--resume", request.resume,
                "Go on from where the folder's runs stopped; without --out, the newest folder's")
      ->excludes(overwrite);
  run->add_option("--checkpoint-every", request.checkpoint_seconds, "Of wall time; else 120")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.0, 1e9));
  run->add_option(
         "--distribute", request.distribute,
         "Under MPI: when one run uses all ranks, if it can; auto is with fewer runs than ranks")
      ->check(CLI::IsMember({"auto", "always", "never"}));
  run->add_flag("--timing", request.timing, "Print where each method's time went");
  run->add_flag("--quiet", quiet, "Print only warnings and errors");

  command("list", "List the plugins, with their capabilities",
          [&] { return list_command(console); });
  command("describe", "Print a plugin's options", [&] { return describe_command(name, console); })
      ->add_option("PLUGIN", name, "Its name, or its file")
      ->required();

  command("reference", "Print every key of an experiment and of each plugin, in Markdown",
          [&] { return reference_command(console); });

  std::string kind;
  CLI::App* fresh =
      command("new", "Write NAME.cpp and NAME.toml: a working plugin and its experiment",
              [&] { return new_command(kind, name, console); });
  fresh->add_option("KIND", kind, "model, method, diagnostic or operator")->required();
  fresh->add_option("NAME", name, "NAME.py writes it in Python")->required();
  command("build", "Compile a plugin to NAME.so beside its source",
          [&] { return build_command(name, console); })
      ->add_option("FILE", name, "In C++, C or Fortran")
      ->required();
  CLI::App* check = command("check", "Run the conformance tests",
                            [&] { return check_command(request, console); });
  check
      ->add_option("PLUGIN", request.file,
                   "A name, a .so, a source file, or an experiment for all of its plugins")
      ->required();
  add_set(*check, "Give one of its options: size=80");

  std::vector<std::string> folders;
  CLI::App* report = command("report", "Make the report again, over one or several result folders",
                             [&] { return report_command(folders, request, console); });
  report->add_option("DIR", folders)->required();
  report->add_option("--out", request.out, "The page; else report.html, in the one folder or here")
      ->type_name("FILE");
  report->add_flag("--overwrite", request.overwrite, "Replace that file");

  if (arguments.empty()) {
    console.error(app.help());
    return bad_input;
  }
  if (!arguments[0].starts_with('-') && std::ranges::count(names, arguments[0]) == 0) {
    throw InputError("unknown command '" + arguments[0] + "'" + suggest(arguments[0], names));
  }
  try {
    std::ranges::reverse(arguments);
    app.parse(arguments);
  } catch (const CLI::ParseError& error) {
    std::ostringstream text;
    if (app.exit(error, text, text) != 0)
      throw InputError(text.str().substr(0, text.str().size() - 1));
    console.print(text.str());
  }
  return status;
}

}  // namespace

int reporting_errors(Console& console, const std::function<int()>& command) {
  try {
    return command();
  } catch (const InputError& error) {
    console.error(error.what());
    return bad_input;
  } catch (const std::bad_alloc&) {
    console.error("dalab ran out of memory");
  } catch (const std::exception& error) {
    console.error(error.what());
  }
  return went_wrong;
}

int run_command_line(std::vector<std::string> arguments, Console& console) {
  return reporting_errors(console, [&] { return dispatch(std::move(arguments), console); });
}

}  // namespace dalab::host
