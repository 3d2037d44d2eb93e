// What users made with each release must go on working. docs/formats.md describes the fixtures.
#include <fmt/format.h>

#include <cmath>

#include "report/assets.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

namespace fs = std::filesystem;

/// A copy of each release's fixtures in turn.
void for_each_release(FunctionRef<void(const Sandbox&)> check) {
  int releases = 0;
  for (const auto& release : fs::directory_iterator(source_path("tests/fixtures/releases"))) {
    INFO(release.path());
    const Sandbox box;
    fs::copy(release, box / "", fs::copy_options::recursive);
    check(box);
    ++releases;
  }
  CHECK(releases > 0);
}

// Another processor rounds in another way.
void check_like_finished(const Sandbox& box, const std::string& folder) {
  for (const auto& run : fs::directory_iterator(box / "finished/runs")) {
    const fs::path own = fs::path(box / folder) / "runs" / run.path().filename();
    for (const char* variable : {"analysis_mean", "truth", "rmse_analysis", "forecast_departure"})
      CHECK(gap(netcdf_values(own, variable), netcdf_values(run, variable)) < 1e-5);
  }
  const std::vector<Record> metrics = csv_records(box / (folder + "/metrics.csv"));
  for (const Record& old : csv_records(box / "finished/metrics.csv")) {
    const auto same = std::ranges::find_if(metrics, [&](const Record& each) {
      return each.at("label") == old.at("label") && each.at("diagnostic") == old.at("diagnostic") &&
             each.at("metric") == old.at("metric");
    });
    REQUIRE(same != metrics.end());
    CHECK_THAT(std::stod(same->at("value")), WithinAbs(std::stod(old.at("value")), 1e-4));
  }
}

}  // namespace

TEST_CASE("Each release's results still open, and their experiment still gives them") {
  for_each_release([](const Sandbox& box) {
    REQUIRE(dalab({"report", box / "finished"}).status == 0);
    CHECK_THAT(file_text(box / "finished/report.html"),
               says("4dvar") &&
                   says(host::plotting_library().empty() ? "total_impact" : "Observation impact"));
    const Reply reply =
        dalab({"run", box / "experiment.toml", "--out", box / "finished", "--resume"});
    CHECK_THAT(reply.out, says("letkf") && says("total_impact"));
    REQUIRE(box.run_file(box / "finished/experiment.toml").status == 0);
    check_like_finished(box, "out");
  });
}

TEST_CASE("A plugin keeps an option whose name the host has taken since") {
  const Sandbox box;
  box.must_run(fmt::format(
      "[model]\nplugin = 'lorenz63'\n[time]\ninterval = 0.1\ncycles = 1\n[truth]\n[prior]\nstd = "
      "1\n"
      "[[observations]]\nplugin = '{}'\nunits = 3\ndistribution = 100\nerror_std = 1e-9\n"
      "[[method]]\nplugin = 'free'\n",
      build_path("test_plugins/namesake.so")));
  CHECK(std::abs(box.field("free", "observation_value")[0] - 3 * box.field("free", "truth")[0] -
                 100) < 1e-7);
}

TEST_CASE("Each release's checkpoints are still resumed") {
  for_each_release([](const Sandbox& box) {
    const Reply reply =
        dalab({"run", box / "experiment.toml", "--out", box / "interrupted", "--resume"});
    INFO(reply.err);
    REQUIRE(reply.status == 0);
    CHECK_THAT(reply.err, says("Finished already: 1 of") &&
                              says("letkf, repeat 0: goes on after cycle") &&
                              says("4dvar, repeat 0: goes on after cycle"));
    check_like_finished(box, "interrupted");
  });
}

TEST_CASE("Each release's example plugins still build, conform and run", "[slow]") {
  for_each_release([](const Sandbox& box) {
    int count = 0;
    for (const auto& file : fs::directory_iterator(box / "plugins")) {
      if (file.path().extension() != ".toml") continue;
      for (const Reply& reply : {dalab({"check", file.path()}), box.run_file(file.path())}) {
        INFO(file.path() << reply.out << reply.err);
        CHECK(reply.status == 0);
      }
      ++count;
    }
    CHECK(count >= 5);
  });
}

}  // namespace dalab::test
