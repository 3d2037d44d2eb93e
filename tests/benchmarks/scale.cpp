// Whole commands: on more threads and ranks, and on larger problems.
#include <fmt/format.h>

#include <thread>

#include "benchmarks/bench.hpp"
#include "storage/output_file.hpp"

namespace dalab::bench {
namespace {

std::string sweep() {
  return "repeats = 4\n" + letkf_twin(40, 20, 3000) +
         "[sweep]\n'method.letkf.inflation' = [1.03, 1.04, 1.05, 1.06, 1.07, 1.08]\n";
}

const Suite threads("threads", [] {
  for (const auto& [what, experiment] :
       {std::pair("one run of 40,000 points", letkf_twin(40000, 40, 40)),
        {"a sweep of 24 runs", sweep()}}) {
    const Command one(experiment);
    // What the machine gives two programs that share nothing.
    const auto side_by_side = [&, other = Command(experiment)] {
      const std::jthread beside(other);
      one();
    };
    const auto times =
        seconds({one, Command(experiment, {"run", "--threads", "2"}), side_by_side}, 4);
    report(fmt::format("Two threads, {}", what),
           fmt::format("{:.2f} x one (two separate programs: {:.2f} x)", times[0] / times[1],
                       2 * times[0] / times[2]),
           "1.8 x");
  }
});

const Suite ranks("ranks", [] {
  constexpr int cycles = 10;
  constexpr double values = 200'000;
  const Command one(letkf_twin(200'000, 40, cycles));
  const Command two(letkf_twin(200'000, 40, cycles), {"run", "--threads", "1"}, 2);
  const auto times = seconds({one, two}, 2);
  report("Two ranks, one run of 200,000 points",
         fmt::format("{:.2f} x one, with mpirun's start", times[0] / times[1]));
  for (const auto& [what, command] : {std::pair("one rank", &one), {"rank 0 of two", &two}}) {
    const auto each = [&, own = command](const char* column) {
      return own->timing(column) / (values * cycles);
    };
    report(fmt::format("  for a point and a cycle, on {}", what),
           fmt::format("model {:.0f}, analysis {:.0f}, truth {:.0f}, scores {:.0f}, exchanges "
                       "{:.0f} ns; {:.0f} bytes sent",
                       1e9 * each("model"), 1e9 * each("analysis"), 1e9 * each("truth"),
                       1e9 * each("scores"), 1e9 * each("communication"), each("bytes_sent")));
  }
  for (const int count : {1, 2, 4, 8}) {
    const Command wide(letkf_twin(100'000, 400, 1),
                       {"run", "--threads", "1", "--set", "observations.all.stride=10"}, count);
    wide();
    report(fmt::format("Memory of rank 0 of {}, 100,000 points, 400 members", count),
           fmt::format("{:.2f} x the ensemble", wide.timing("peak_bytes") / 320e6));
  }
  const auto dealt = seconds({Command(sweep()), Command(sweep(), {"run", "--threads", "1"}, 2)}, 2);
  report("Two ranks, a sweep of 24 runs",
         fmt::format("{:.2f} x one, with mpirun's start", dealt[0] / dealt[1]));
});

void tenfold(const std::string& what, const Command& small, const Command& large) {
  const auto times = seconds({small, large}, 3);
  report("Ten times " + what, fmt::format("{:.1f} x the time", times[1] / times[0]), "12 x");
}

Command reading(int count) {
  const Command command(
      "[model]\nplugin = 'lorenz96'\nsize = 1000\n[time]\ninterval = 0.05\ncycles = "
      "1000\n[[observations]]\nfile = 'obs.csv'\n[[method]]\nplugin = 'free'\n",
      {"validate"});
  std::string table = "time,location,value,error_std\n";
  // Each at a place of its own, and in no order.
  for (std::int64_t i = 0; i < count; ++i)
    table += fmt::format("{:.2f},{:.4f},{:.5f},1\n", 0.05 * static_cast<double>(i * 617 % 1000),
                         1e-4 * static_cast<double>(i * 6180337 % 10'000'000),
                         1e-5 * static_cast<double>(i));
  host::write_whole(command.path("obs.csv"), table);
  return command;
}

const Suite scaling("scaling", [] {
  tenfold("the points, from 10,000", Command(letkf_twin(10'000, 40, 10)),
          Command(letkf_twin(100'000, 40, 10)));
  const auto dense = [](int each) {
    std::string experiment = letkf_twin(4000, 40, 20);
    for (int group = 1; group < each; ++group)
      experiment += fmt::format("[[observations]]\nname = 'more{}'\nerror_std = 1\n", group);
    return Command(experiment);
  };
  tenfold("the observations, from one at each of 4000 points", dense(1), dense(10));
  const std::vector<std::string> fields{"run", "--threads", "1", "--set", "output.fields=true"};
  const Command brief(letkf_twin(40, 7, 10'000), fields);
  const Command lasting(letkf_twin(40, 7, 100'000), fields);
  tenfold("the cycles, from 10,000, with all fields", brief, lasting);
  report("  its memory",
         fmt::format("{:.2f} x", lasting.timing("peak_bytes") / brief.timing("peak_bytes")), "1 x");
  tenfold("the observations to read, to a million", reading(100'000), reading(1'000'000));
});

const Suite large("large", [] {
  const Command filter(letkf_twin(1'000'000, 40, 3), {"run"});
  filter();
  report("LETKF, 1,000,000 points, all observed, 40 members",
         fmt::format("peak memory {:.2f} x the ensemble", filter.timing("peak_bytes") / 320e6),
         "4 x");
  std::string experiment = letkf_twin(1'000'000, 40, 4);
  experiment.resize(experiment.find("plugin = 'letkf'"));
  const Command variational(experiment + "plugin = '4dvar'\nwindow = 4\n", {"run"});
  variational();
  report("4D-Var, 1,000,000 points, a window of 4",
         fmt::format("peak memory {:.0f} states ({:.0f} s)", variational.timing("peak_bytes") / 8e6,
                     variational.timing("total")),
         "runs");
});

}  // namespace
}  // namespace dalab::bench
