#include <fmt/format.h>

#include "dalab/random.hpp"
#include "messages/wording.hpp"
#include "statistics/series.hpp"
#include "storage/folder.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

namespace fs = std::filesystem;

std::string short_run() {
  return lorenz96_twin(30) + "[[method]]\nplugin = 'letkf'\nmembers = 7\nlocalization.radius = 9\n";
}

}  // namespace

TEST_CASE("Scores are the time means of spatial statistics after the burn-in") {
  const Sandbox box;
  const auto members = GENERATE(as<std::size_t>(), 7, 201);
  box.must_run(short_run(), {"--set", "time.burn_in=10", "--set",
                             fmt::format("method.letkf.members={}", members)});
  const Vector errors =
      difference(box.field("letkf", "analysis_mean"), box.field("letkf", "truth"));
  double rmse = 0;
  for (std::size_t cycle = 10; cycle < 30; ++cycle)
    rmse += norm(ConstSpan(errors).subspan(40 * cycle, 40)) / std::sqrt(40) / 20;
  CHECK_THAT(box.score("letkf"), within(1e-14, rmse));
  CHECK_THAT(box.score("letkf", "bias_analysis"),
             WithinAbs(sum(ConstSpan(errors).last(800)) / 800, 1e-14));
  CHECK_THAT(box.score("letkf", "departure_forecast"),
             within(1e-14, norm(ConstSpan(box.field("letkf", "forecast_departure")).last(800)) /
                               std::sqrt(800)));

  const Vector ensemble = box.field("letkf", "final_ensemble");
  const Vector truth = box.field("letkf", "truth");
  const auto count = static_cast<double>(members);
  double crps = 0;
  for (std::size_t a = 0; a < ensemble.size(); ++a) {
    crps += std::abs(ensemble[a] - truth[truth.size() - 40 + a % 40]) / (40 * count);
    for (std::size_t b = a % 40; b < ensemble.size(); b += 40)
      crps -= std::abs(ensemble[a] - ensemble[b]) / (80 * count * count);
  }
  CHECK_THAT(box.field("letkf", "crps_analysis").back(), within(1e-10, crps));
}

TEST_CASE("A rank histogram counts the members below the truth, at each scored analysis") {
  const Sandbox box;
  box.must_run(short_run(), {"--set", "time.burn_in=29"});
  const Vector ensemble = box.field("letkf", "final_ensemble");
  const Vector truth = box.field("letkf", "truth");
  Vector counts(8);
  for (std::size_t i = 0; i < 40; ++i) {
    std::size_t below = 0;
    for (std::size_t at = i; at < ensemble.size(); at += 40)
      below += ensemble[at] < truth[truth.size() - 40 + i] ? 1 : 0;
    ++counts[below];
  }
  CHECK(box.field("letkf", "rank_histogram") == counts);
  box.must_run(short_run(), {"--set", "time.burn_in=10"});
  CHECK(sum(box.field("letkf", "rank_histogram")) == 800);
}

TEST_CASE("A standard error allows for correlation in time") {
  const double memory = GENERATE(0.0, 0.95);
  double total = 0;
  for (std::uint64_t trial = 0; trial < 100; ++trial) {
    Random random(trial, "series");
    host::SampleStore store;
    double x = random.normal() / std::sqrt(1 - memory * memory);
    for (int i = 0; i < 3000; ++i) store.add("x", x = memory * x + random.normal());
    total += host::SamplePool({&store}).mean("x").se / 100;
  }
  CHECK_THAT(total, within(0.12, 1 / (1 - memory) / std::sqrt(3000)));
}

TEST_CASE("Over many repeats the standard error is their scatter") {
  std::vector<host::SampleStore> stores(9);
  std::vector<const host::SampleStore*> repeats;
  for (host::SampleStore& store : stores) {
    store.add("x", static_cast<double>(repeats.size()));
    repeats.push_back(&store);
  }
  CHECK_THAT(host::SamplePool(repeats).mean("x").se, within(1e-14, std::sqrt(7.5 / 9)));
}

TEST_CASE("The digits shown follow the uncertainty") {
  CHECK(host::rounded({0.21937, 0.0042}) == "0.219 ± 0.004");
  CHECK(host::rounded({0.21937, 0.0012}) == "0.2194 ± 0.0012");
  CHECK(host::rounded({1234.5, 52}) == "1230 ± 50");
  CHECK(host::rounded({2.5e-9, 4e-11}) == "(2.50 ± 0.04)e-9");
}

TEST_CASE("The resolved experiment has the defaults, and gives the same results from elsewhere") {
  const Sandbox box;
  box.write("in/y.csv", "time,index,value,error_std\n0.1,3,1.5,0.1\n");
  box.must_run(short_run() + "rotate = true\n[[observations]]\nfile = 'in/y.csv'",
               {"--set", "model.forcing=8.1"});
  const std::string resolved = file_text(box / "out/experiment.toml");
  CHECK_THAT(resolved, says("scheme = \"rk4\"") && says("every = 0.05") && says("forcing = 8.1"));
  CHECK(netcdf_attribute(box / "out/runs/letkf.0.nc", "label") == "letkf");
  CHECK_THAT(netcdf_attribute(box / "out/runs/letkf.0.nc", "input_checksums"), says(" y.csv"));
  CHECK(host::checksums_of({box.write("digits", "123456789")}).begin()->second == "cbf43926");

  const Sandbox elsewhere;
  elsewhere.must_run(resolved);
  CHECK(file_text(elsewhere / "out/experiment.toml") == resolved);
  CHECK((file_text(elsewhere / "out/runs/letkf.0.nc") == file_text(box / "out/runs/letkf.0.nc")));
}

TEST_CASE("Results are replaced only on request, and then only dalab's own files") {
  const Sandbox box;
  box.must_run("repeats = 2\n" + short_run());
  box.write("out/notes.txt", "mine");
  box.write("out/runs/mine.nc", "mine");
  const Reply refused = dalab({"run", box / "test.toml", "--out", box / "out"});
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, says("--overwrite"));
  CHECK(box.run(short_run() + "infaltion = 1").status == 2);
  CHECK(fs::exists(box / "out/runs/letkf.1.nc"));

  box.must_run(short_run());
  CHECK(!fs::exists(box / "out/runs/letkf.1.nc"));
  CHECK(file_text(box / "out/notes.txt") + file_text(box / "out/runs/mine.nc") == "minemine");

  const std::string own = box.write("other/experiment.toml", short_run());
  CHECK(dalab({"run", own, "--out", box / "other", "--overwrite"}).status == 2);
  CHECK(file_text(own) == short_run());
}

TEST_CASE("Without --out each run gets a new folder") {
  const Sandbox box;
  box.write("a.toml", short_run());
  const std::string run = fmt::format("'{}' run a.toml --quiet", build_path("bin/dalab"));
  const Reply reply = shell(fmt::format("cd '{}' && {} && {}", box / "", run, run));
  CHECK(reply.status == 0);
  CHECK(reply.out.empty());
  CHECK(std::distance(fs::directory_iterator(box / "results"), {}) == 2);
}

TEST_CASE("Two processes cannot write one folder") {
  const Sandbox box;
  const host::ResultFolder held(box / "out", host::ResultFolder::Old::refuse, {});
  const Reply reply = box.run(short_run());
  CHECK(reply.status == 1);
  CHECK_THAT(reply.err, says("another dalab is writing"));
}

TEST_CASE("An expectation is printed beside its value, and decides the exit status") {
  const Sandbox box;
  const std::string experiment =
      short_run() + "[[diagnostic]]\nplugin = 'innovations'\n[[expect]]\nsource = 'a book'\n";
  CHECK_THAT(box.must_run(experiment + "metric = 'rmse_analysis'\nbetween = [0, 1]").out,
             says("met") && says("a book"));
  CHECK(box.run(experiment + "metric = 'chi_squared.all'\nbetween = [0.7, 1.5]").status == 0);
  CHECK(box.run(experiment + "metric = 'rmse_analysis'\nbetween = [1, 2]").status == 3);
  const Reply absent = box.run(experiment + "metric = 'bias.al'\nbetween = [-9, 9]");
  CHECK(absent.status == 3);
  CHECK_THAT(absent.out, says("not measured; did you mean 'bias.all'?"));
}

TEST_CASE("An expectation can speak of one point of a sweep") {
  const Sandbox box;
  const std::string experiment =
      short_run() +
      "[sweep]\n'observations.all.error_std' = [0.1, 0.15, 3.0]\n[[expect]]\nmetric = "
      "'spread_analysis'\nbetween = [0, 0.2]\n";
  CHECK(box.run(experiment).status == 3);
  CHECK(box.run(experiment + "at = 'observations.all.error_std=0.1'").status == 0);
  CHECK(box.run(experiment + "at = 'observations.all.error_std=3.0'").status == 3);
  CHECK_THAT(box.refusal(experiment + "at = 'observations.all.error_std=3'"), says("no run is at"));
}

}  // namespace dalab::test
