#include <fmt/format.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/files/table.hpp"
#include "storage/output_file.hpp"

namespace dalab::bench {

std::string letkf_twin(std::size_t size, std::size_t members, int cycles) {
  return fmt::format(
      "[model]\nplugin = 'lorenz96'\nsize = {}\n[time]\ninterval = 0.05\ncycles = "
      "{}\n[truth]\nspinup = 5\n"
      "[prior]\nstd = 0.3\n[output]\nfields = false\nbest_of = false\n[[observations]]\nname = "
      "'all'\nerror_std = 1\n"
      "[[method]]\nplugin = 'letkf'\nmembers = {}\ninflation = {}\nlocalization.radius = 14.56\n",
      size, cycles, members, members < 10 ? 1.1 : 1.06);
}

struct Command::Setup {
  TemporaryFolder folder;
  std::vector<std::string> arguments;
};

Command::Command(const std::string& experiment, std::vector<std::string> arguments, int ranks)
    : setup_(std::make_shared<Setup>()) {
  host::write_whole(path("bench.toml"), experiment);
  if (arguments[0] == "run")
    arguments.insert(arguments.end(), {"--out", "out", "--overwrite", "--quiet"});
  arguments.insert(arguments.begin(), BUILD_FOLDER "/bin/dalab");
  arguments.emplace_back("bench.toml");
  if (ranks > 1)
    arguments.insert(arguments.begin(), {"mpirun", "--allow-run-as-root", "--oversubscribe", "-n",
                                         std::to_string(ranks)});
  setup_->arguments = std::move(arguments);
}

std::string Command::path(const std::string& name) const { return setup_->folder.path() / name; }

void Command::operator()() const {
  Process process({setup_->arguments, setup_->folder.path(), {}});
  if (process.finish(Process::in(3600)) != 0) throw std::runtime_error(process.messages());
}

double Command::timing(const std::string& column) const {
  const Table table(path("out/timing.csv"), [](std::string_view) {});
  return table.number(0, table.column(column).value());
}

}  // namespace dalab::bench
