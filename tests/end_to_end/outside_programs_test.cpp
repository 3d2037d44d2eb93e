// An outside model's program, under what batch systems, launchers and shells do to a process.
#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

/// Writes an experiment whose model is a shell script, which then copies its input.
void write_experiment(const Sandbox& box, const std::string& script) {
  box.write("model.sh", fmt::format("here='{}'\n{}\ncp state.in state.out\n", box / "", script));
  box.write("test.toml", R"([model]
plugin = "external"
mode = "files"
command = ["sh", "{folder}/model.sh"]
initial = [1, 2]
timeout = 20
[time]
interval = 1
cycles = 6
[truth]
[prior]
std = 1
[[observations]]
error_std = 1
[[method]]
plugin = "letkf"
members = 3
)");
}

/// dalab's process number goes to the file "pid".
Reply run(const Sandbox& box, const std::string& launcher = "", const std::string& more = "") {
  return shell(fmt::format(R"(cd '{}' && sh -c 'echo $$ > pid; exec "$@"' sh {} {}run test.toml )"
                           "--threads 1 --out out {}",
                           box / "", launcher, program(), more));
}

}  // namespace

TEST_CASE("A program's exit status of 255 is not taken for a signal") {
  const Sandbox box;
  write_experiment(box, "exit 255");
  CHECK_THAT(run(box).out, says("ended with status 255"));
}

TEST_CASE("A program's end is seen though SIGCHLD is ignored") {
  const Sandbox box;
  write_experiment(box, "");
  const Reply reply = run(box, "env --ignore-signal=CHLD");
  INFO(reply.out);
  CHECK(reply.status == 0);
}

TEST_CASE("When dalab is killed, a program's own children end too") {
  const Sandbox box;
  write_experiment(box,
                   R"(sleep 40 & echo $! > "$here/child"; kill -KILL $(cat "$here/pid"); wait)");
  CHECK(run(box).status == 137);
  const std::string is_alive =
      fmt::format("grep -qs sleeping /proc/{}/status", std::stoi(file_text(box / "child")));
  CHECK(
      shell(fmt::format("for i in $(seq 100); do {} || exit 0; sleep 0.1; done; exit 1", is_alive))
          .status == 0);
}

TEST_CASE("SIGTERM to every process of a job leaves a checkpoint of the last analysis") {
  const Sandbox box;
  write_experiment(box, R"sh(echo >> "$here/calls"
[ "$(wc -l < "$here/calls")" = 14 ] && kill -TERM $(cat "$here/pid") $PPID $$ && sleep 5)sh");
  CHECK(run(box).status == 143);
  const Reply resumed = run(box, "", "--resume");
  CHECK_THAT(resumed.out, says("goes on after cycle"));
  REQUIRE(resumed.status == 0);
  const Vector means = box.field("letkf", "analysis_mean");
  REQUIRE(run(box, "", "--overwrite").status == 0);
  CHECK(box.field("letkf", "analysis_mean") == means);
}

TEST_CASE("A program that starts MPI itself runs under mpirun") {
  const Sandbox box;
  box.write("own.c", "#include <mpi.h>\nint main(void) { MPI_Init(0, 0); return MPI_Finalize(); }");
  REQUIRE(shell(fmt::format("cd '{}' && mpicc own.c -o own", box / "")).status == 0);
  write_experiment(box, R"("$here/own" || exit 1)");
  const Reply reply = run(box, "env " + mpirun(2), "--set repeats=2 --set time.cycles=1");
  INFO(reply.out);
  CHECK(reply.status == 0);
}

TEST_CASE("An MPI that allows no threads is refused") {
  const Sandbox box;
  box.write("single.c", R"(#include <mpi.h>
int MPI_Init_thread(int* count, char*** words, int wanted, int* given) {
  const int status = PMPI_Init_thread(count, words, wanted, given);
  *given = MPI_THREAD_SINGLE;
  return status;
})");
  REQUIRE(
      shell(fmt::format("cd '{}' && mpicc -shared -fPIC single.c -o single.so", box / "")).status ==
      0);
  write_experiment(box, "");
  const Reply reply = run(
      box, "env " + mpirun(2) + "env ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=./single.so");
  CHECK(reply.status != 0);
  CHECK_THAT(reply.out, says("MPI_THREAD_FUNNELED"));
}

TEST_CASE("A parameter whose name NetCDF cannot hold is stored under a similar one") {
  const Sandbox box;
  write_experiment(box, "");
  const Reply reply =
      run(box, "",
          R"(--set 'model.parameters={"k/m" = 1, "k_m" = 2}' )"
          R"(--set 'model.estimate={"k/m" = {std = 0.1}, "k_m" = {std = 0.1}}' )"
          R"(--set 'model.command=["sh", "-c", "cp {input} {output} # {k/m} {k_m}"]')");
  INFO(reply.out);
  REQUIRE(reply.status == 0);
  CHECK(box.field("letkf", "parameter_k%2Fm").back() == box.metric("parameter.k/m"));
  CHECK(box.field("letkf", "parameter_k_m").back() == box.metric("parameter.k_m"));
  CHECK_THAT(shell("ncdump -h " + box / "out/runs/letkf.0.nc").out, says("parameter_k/m"));
}

TEST_CASE("Advice on a missing capability names what can work, and nothing else") {
  const Sandbox box;
  const std::string model =
      "[model]\nplugin = 'external'\ncommand = ['true']\ninitial = [8]\nvariables.x = 4096\n"
      "[time]\ninterval = 1\ncycles = 1\n[prior]\nstd = 1\n[[method]]\n";
  CHECK_THAT(box.refusal(model + "plugin = 'letkf'\nmembers = 5\nlocalization.radius = 3"),
             says("'localization'") && says("ring = true") && !says("can run"));
  CHECK_THAT(box.refusal(model + "plugin = '4dvar'"),
             says("can run") && !says("finite-differences"));
  box.write("own.py", "print('a model')\n");
  CHECK_THAT(box.refusal(model + "plugin = 'free'", {"--set", "model={plugin = 'own.py'}"}),
             says("plugin = \"external\"") && !says("ELF"));
}

}  // namespace dalab::test
