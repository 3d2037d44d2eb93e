#include <fmt/format.h>

#include "cli/console.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

double deviation(const Vector& values) {
  return norm(values) / std::sqrt(static_cast<double>(values.size()));
}

}  // namespace

TEST_CASE("The bits do not depend on the threads or on the order of the methods") {
  const Sandbox box;
  Arguments methods{
      "[[method]]\nlabel = 'a'\nplugin = 'letkf'\nmembers = 20\nrotate = true\nrtps = "
      "0.2\nlocalization.radius = 9\n",
      "[[method]]\nlabel = 'b'\nplugin = 'letkf'\nmembers = 11\nrotate = true\n",
      "[[method]]\nlabel = 'c'\nplugin = '4dvar'\nbackground = { plugin = 'correlated', std = 0.5, "
      "length_scale = 1 }\n"};
  const auto results = [&](const std::string& chosen, const char* threads, const char* label) {
    box.must_run("repeats = 2\n" + lorenz96_twin(6) + chosen,
                 {"--threads", threads, "--set", "model.size=3001", "--set", "time.interval=0.1",
                  "--set", "observations.all.every=0.05"});
    return file_text(box / fmt::format("out/runs/{}.1.nc", label)) +
           box.cell(label, "rmse_analysis_se");
  };
  for (std::size_t i = 0; i < 3; ++i) {
    const std::string label(1, "abc"[i]);
    const std::string plain = results(methods[0] + methods[1] + methods[2], "1", label.c_str());
    CHECK((plain == results(methods[2] + methods[1] + methods[0], "2", label.c_str())));
    CHECK((plain == results(methods[i], "3", label.c_str())));
  }
}

TEST_CASE("A member starts the same in any ensemble, and repeats and seeds differ") {
  const Sandbox box;
  const std::string experiment = "repeats = 2\n" + lorenz96_twin(0) +
                                 "[[method]]\nlabel = 'ten'\nplugin = 'free'\nmembers = 10\n"
                                 "[[method]]\nlabel = 'twenty'\nplugin = 'free'\nmembers = 20";
  box.must_run(experiment);
  CHECK(gap(box.field("ten", "final_ensemble"),
            ConstSpan(box.field("twenty", "final_ensemble")).first(400)) == 0);
  const Vector truth = box.field("ten", "truth");
  CHECK(box.field("ten", "observation_value") == box.field("twenty", "observation_value"));
  CHECK(deviation(difference(truth, box.field("ten", "truth", 1))) > 3);
  box.must_run(experiment, {"--set", "seed=2"});
  CHECK(deviation(difference(truth, box.field("ten", "truth"))) > 3);
}

TEST_CASE("The truth has its own model and noise, and the observations their true error") {
  const Sandbox box;
  box.write("one.csv", "1.0\n");
  box.write("zero.csv", "0.0\n");
  box.must_run(R"([model]
plugin = "linear"
matrix = "one.csv"
dt = 0.25
[time]
interval = 0.25
cycles = 200000
[truth]
model = { matrix = "zero.csv" }
noise_std = 6
[[observations]]
error_std = 1
true_error_std = 0.2
[[method]]
plugin = "free"
[[method]]
label = "second-reader"
plugin = "free")");
  const Vector truth = box.field("free", "truth");
  CHECK_THAT(deviation(truth), within(0.01, 6 * 0.5));
  CHECK_THAT(deviation(difference(box.field("free", "observation_value"), truth)),
             within(0.01, 0.2));
  CHECK((box.field("second-reader", "truth") == truth));
}

TEST_CASE("A truth file scores as the run that it records") {
  const Sandbox box;
  const std::string start =
      "[model]\nplugin = 'lorenz63'\n[time]\ninterval = 0.1\ncycles = 2\n[prior]\nmean = 1\n"
      "[[observations]]\nerror_std = 1\n[[method]]\nplugin = '3dvar'\n[truth]\n";
  box.must_run(start + "initial = [1, 2, 3]");
  const double expected = box.score("3dvar");
  const Vector x = box.field("3dvar", "truth");
  box.write("t.csv", fmt::format("time,x,y,z\n0.2,{},{},{}\n0.1,{},{},{}\n", x[3], x[4], x[5], x[0],
                                 x[1], x[2]));
  box.must_run(start + "file = 't.csv'");
  CHECK(box.score("3dvar") == expected);
  CHECK_THAT(box.refusal(start + "file = 't.csv'", {"--set", "time.cycles=3"}),
             says("the truth lacks the time 0.3"));
}

TEST_CASE("A method that throws has failed, one that blows up has diverged, and the others go on") {
  const Sandbox box;
  const auto [fault, status, exit, message] =
      GENERATE(table<std::string, std::string, int, std::string>({
          {"throws", "failed", 1, "failed at cycle 3: the plugin gave up"},
          {"shape", "failed", 1, "has 39 values, but must have 40"},
          {"nan", "diverged", 0, "diverged at cycle 3"},
      }));
  const Reply reply =
      box.run(lorenz96_twin(5) +
              fmt::format("[[method]]\nplugin = '{}'\nfault = '{}'\n[[method]]\nplugin = '3dvar'",
                          build_path("test_plugins/faulty.so"), fault));
  CHECK(reply.status == exit);
  CHECK_THAT(reply.err, says(message));
  CHECK(box.cell("faulty", "status") == status);
  CHECK(box.cell("faulty", "status_cycle") == "3");
  CHECK(box.cell("faulty", "rmse_analysis").empty());
  CHECK(box.cell("3dvar", "status") == "ok");
  CHECK(std::isfinite(box.field("faulty", "rmse_analysis")[1]));
  CHECK(std::isnan(box.field("faulty", "rmse_analysis")[2]));
}

TEST_CASE(
    "A filter that loses the truth has diverged, but not a baseline or a poorly observed one") {
  const Sandbox box;
  // With the whole climatology, 3D-Var's increments blow the model up in about 1% of runs.
  const std::string methods =
      "[[method]]\nplugin = 'letkf'\nmembers = 4\n[[method]]\nplugin = 'free'\n"
      "[[method]]\nplugin = '3dvar'\nbackground = { plugin = 'climatology', scale = 0.3 }";
  const Reply reply =
      box.must_run(lorenz96_twin(500) + methods, {"--set", "observations.all.stride=8"});
  CHECK(box.cell("letkf", "status") == "diverged");
  CHECK(box.score("letkf", "status_cycle") < 100);
  CHECK_THAT(reply.out, says("diverged at cycle"));
  CHECK(box.cell("free", "status") == "ok");
  CHECK(box.cell("3dvar", "status") == "ok");
  CHECK(box.score("3dvar") > 3);
  box.must_run(lorenz96_twin(500) + methods, {"--set", "divergence.rmse=0.5"});
  CHECK(box.cell("3dvar", "status") == "diverged");
}

TEST_CASE("A filter that loses the truth, and later blows up, has diverged from the first") {
  const Sandbox box;
  const Reply reply = box.must_run(lorenz96_twin(500) +
                                       "[[method]]\nplugin = 'letkf'\nmembers = 4\ninflation = "
                                       "2\n[divergence]\nrmse = 1\nanalyses = 2",
                                   {"--set", "observations.all.stride=40"});
  CHECK_THAT(reply.err, says("it lost the truth, and at cycle"));
  CHECK_THAT(reply.err, says("blew up"));
  const Vector errors = box.field("letkf", "rmse_analysis");
  const auto cycle = static_cast<std::size_t>(box.score("letkf", "status_cycle"));
  REQUIRE(cycle < errors.size());
  CHECK(errors[cycle - 1] > 1);
}

TEST_CASE("A truth that blows up fails the runs, and is not blamed on the method") {
  const Sandbox box;
  const Reply reply = box.run(lorenz96_twin() + "[[method]]\nplugin = 'free'",
                              {"--set", "model.dt=0.5", "--set", "time.interval=0.5"});
  CHECK(reply.status == 1);
  CHECK_THAT(reply.err, says("the truth blew up"));
}

TEST_CASE("The progress line has the time left") {
  CHECK(host::Console::progress_line(0.25, 30) ==
        "[#######.......................]  25%  1:30 left");
  CHECK_THAT(host::Console::progress_line(0.1, 500), says("1 h 15 min left"));
}

}  // namespace dalab::test
