#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

// Its method starts at line 11.
std::string with_letkf(const std::string& more) {
  return lorenz96_twin() + "[[method]]\nplugin = \"letkf\"\n" + more;
}

}  // namespace

TEST_CASE("A fault in an experiment is refused with its place and its cure") {
  const auto [more, message] = GENERATE(table<std::string, std::string>({
      {"members = 5\ninfaltion = 1.1",
       "test.toml:14:1: unknown option 'infaltion' for method 'letkf'; did you mean 'inflation'?"},
      {"members = 1", "test.toml:13:11: 'members' is 1, but must be at least 2"},
      {"members = 5.5", "'members' is 5.5, but must be a whole number"},
      {"members = '5'", "'members' is \"5\", but must be a whole number, without quotes"},
      {"members = 5\nmembers = 6",
       "test.toml:14:11: Error while parsing key-value pair: cannot redefine"},
      {"", "test.toml:11:1: 'members' (a whole number) is needed for method 'letkf'"},
      {"members = 5\ninflation = nan", "'inflation' is nan, but must be finite"},
      {"members = 5\nlocalization = { radius = 3, taper = 'gausian' }", "did you mean 'gaussian'?"},
      {"members = 5\nwindow = 2", "the methods that have it: 4denvar, 4dvar, esmda, ienks"},
      {"members = 5\nlocalization = { radus = 3 }", "test.toml:14:18: unknown option 'radus'"},
      {"members = 5\n[[method]]\nplugin = 'letkf'\nmembers = 6", "needs a 'label' of its own"},
      {"members = 5\n[[method]]\nplugin = '4d-var'",
       "test.toml:15:10: unknown method '4d-var'; did you mean '4dvar'?"},
      {"members = 5\n[[method]]\nplugin = '4dvar'\nshift = 2",
       "test.toml:16:9: 'shift' is 2, but must be at most"},
      {"members = 5\n[[method]]\nplugin = '3dvar'\nbackground = { plugin = 'diagonal', std = [1, "
       "2] }",
       "test.toml:16:43: 'std' has 2 values, but the model's state has 40"},
      {"members = 5\n[ouput]",
       "test.toml:14:2: unknown option 'ouput' at the top of the file; did you mean 'output'?"},
      {"members = 5\n[prior]\nstd = 0", "the prior has no spread"},
      {"members = 5\n[[diagnostic]]\nplugin = 'innovations'\nmethods = ['letfk']",
       "did you mean 'letkf'?"},
      {"members = 5\n[[expect]]\nmetric = 'rmse_anlysis'\nbetween = [0, 1]",
       "did you mean 'rmse_analysis'?"},
      {"members = 5\n[[observations]]\nerror_std = 1\nevery = 0.07",
       "'every' is 0.07, which is no multiple"},
      {"members = 5\n[[observations]]\nfile = 'absent.csv'", "absent.csv' does not exist"},
      {"members = 5\n[sweep]\n'method.letkf.members' = [4, 1]", "test.toml:15:30: 'members' is 1"},
  }));
  CHECK_THAT(Sandbox().refusal(with_letkf(more)), says(message));
}

TEST_CASE("All of a file's faults are told at once, in its order") {
  const std::string message = Sandbox().refusal(
      "repeats = 0\n" + with_letkf("members = 1\nrotate = 1"), {"--set", "time.interval=0.07"});
  CHECK_THAT(message, says("'interval' is 0.07, which is no multiple of the model's time step "
                           "0.05; did you mean 0.05?"));
  CHECK(message.find("'repeats'") < message.find("'members'"));
  CHECK(message.find("'members'") < message.find("'rotate' is 1, but must be true or false"));
  CHECK(std::ranges::count(message, '\n') == 4);
}

TEST_CASE("A missing capability is named, with the methods that can run") {
  const Sandbox box;
  const std::string model =
      "[model]\nplugin = '" + build_path("test_plugins/bare.so") +
      "'\n[time]\ninterval = 1\ncycles = 5\n[truth]\n[[observations]]\nerror_std = 1\n";
  const std::string message = box.refusal(model + "[[method]]\nplugin = '4dvar'");
  CHECK_THAT(message, says("test.toml:10:10: 4dvar needs an adjoint and model 'bare' has none") &&
                          says("; methods that can run: 3dvar, "));
  CHECK_THAT(
      box.refusal(model + "[[method]]\nplugin = 'letkf'\nmembers = 3\nlocalization.radius = 1"),
      says("letkf needs a geometry"));
  CHECK_THAT(box.refusal(model + "[[method]]\nplugin = 'free'", {"--set", "model.size=-3"}),
             says("reports -3 values"));
  CHECK(box.run(model + "[[method]]\nplugin = 'letkf'\nmembers = 3\n[[method]]\nplugin = '3dvar'")
            .status == 0);
}

TEST_CASE("The option --set reaches any key, and its faults name the argument") {
  const Sandbox box;
  const std::string experiment = with_letkf("label = 'a.1'\nmembers = 5");
  box.must_run(experiment, {"--set", "method.a.1.localization.radius=4", "--set", "title=A b",
                            "--set", "observations.all.indices=[1,2]", "--set", "time.cycles=3"});
  CHECK(box.field("a_1", "observation_site") == Vector{0, 1, 0, 1, 0, 1});
  CHECK_THAT(file_text(box / "out/experiment.toml"),
             says("title = \"A b\"") && says("radius = 4.0"));
  CHECK_THAT(box.refusal(experiment, {"--set", "model.forsing=9"}),
             says("--set model.forsing=9: unknown option 'forsing'"));
  CHECK_THAT(box.refusal(experiment, {"--set", "method.b.members=9"}),
             says("no [[method]] is called 'b'"));
}

TEST_CASE("A sweep multiplies only the runs that its keys touch") {
  const Sandbox box;
  const std::string experiment = "repeats = 2\n" + with_letkf(R"(members = 5
[[method]]
plugin = "4dvar"
[sweep]
"method.letkf.members" = [4, 6, 8]
"method.4dvar.window" = [1, 2]
time.interval = [0.05, 0.1])");
  const Arguments shorter{"--set", "time.cycles=4"};
  CHECK_THAT(dalab({"validate", box.write("a.toml", experiment)}).out,
             says("is valid: 20 runs, and 8 more"));
  box.must_run(experiment, shorter);
  std::vector<Record> swept = csv_records(box / "out/scores.csv");
  REQUIRE(swept.size() == 10);
  CHECK(swept[3].at("method.letkf.members") == "6");
  CHECK(swept[3].at("method.4dvar.window").empty());

  // Defaults that follow a swept key, such as `shift` and `every`, must go on following it.
  box.must_run(file_text(box / "out/experiment.toml"));
  const std::vector<Record> again = csv_records(box / "out/scores.csv");
  for (std::size_t i = 0; i < 10; ++i)
    CHECK(again[i].at("rmse_analysis") == swept[i].at("rmse_analysis"));

  box.must_run("repeats = 2\n" + with_letkf("members = 6"),
               {"--set", "time.cycles=4", "--set", "time.interval=0.1"});
  CHECK(box.cell("letkf", "rmse_analysis") == swept[3].at("rmse_analysis"));
}

TEST_CASE("Plugins are listed and described from their declarations") {
  CHECK_THAT(dalab({"list"}).out,
             says("lorenz96") && says("tangent, adjoint") && says("innovations"));
  CHECK_THAT(dalab({"describe", "letkf"}).out, says("members (required)") &&
                                                   says("inflation = 1.0") &&
                                                   says("localization.taper = \"gaspari-cohn\""));
  const Reply unknown = dalab({"describe", "letfk"});
  CHECK(unknown.status == 2);
  CHECK_THAT(unknown.err, says("did you mean 'letkf'?"));
  CHECK(dalab({"run"}).status == 2);
  CHECK(dalab({"--help"}).status == 0);
}

}  // namespace dalab::test
