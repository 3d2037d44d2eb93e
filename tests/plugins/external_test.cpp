#include <fmt/format.h>
#include <sys/wait.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string experiment_with(const std::string& keys) {
  return fmt::format(
      "[model]\nplugin = 'external'\ninitial = [1, 2]\n{}\n[time]\ninterval = 3\ncycles = 2\n"
      "[prior]\nmean = [1, 2]\n[[method]]\nplugin = 'free'\n",
      keys);
}

bool has_no_child() { return waitpid(-1, nullptr, WNOHANG) == -1; }

}  // namespace

TEST_CASE("A child that dies, hangs or answers wrongly fails its run, and leaves no process") {
  const auto [body, message] = GENERATE(table<std::string, std::string>({
      {"raise ValueError('my own words')", "ended with status 1"},
      {"print('my own words'); os.abort()", "was ended by signal 6"},
      {"print('my own words'); os.system('echo $$ > pid; exec sleep 60')",
       "gave no answer within its 'timeout'"},
      {"print('my own words'); return x[:1]", "returned 1 members of 1 values, and not 1 of 2"},
      {"print('my own words'); return x * float('nan')", "returned NaN"},
  }));
  const Sandbox box;
  box.write("m.py", "import os\nfrom dalab_model import serve\ndef step(x, t, dt):\n    " + body +
                        "\nserve(step)\n");
  const bool hangs = message.starts_with("gave");
  const Reply reply = box.run(
      experiment_with(fmt::format("command = ['python3', 'm.py']\ntimeout = {}", hangs ? 3 : 60)));
  CHECK(reply.status == 1);
  CHECK(box.cell("free", "status") == "failed");
  CHECK_THAT(reply.err, says(message) && says("my own words"));
  CHECK(has_no_child());
  if (hangs) {
    const std::string status = fmt::format("/proc/{}/status", std::stoi(file_text(box / "pid")));
    CHECK_THAT(shell("sleep 0.2; cat " + status).out, !says("(sleeping)"));
  }
}

TEST_CASE("A child gets whole ensembles, the time and each member's parameters") {
  const Sandbox box;
  box.write("m.py", R"(from dalab_model import serve
def step(x, t, dt, a, b):
    open("calls", "a").write(f"{x.shape[1]}")
    return x + [a * t, b * dt]
serve(step))");
  box.must_run(
      experiment_with(
          "command = ['python3', 'm.py']\nparameters = { a = 2, b = 5 }\nestimate.b.std = 1") +
          "members = 4",
      {"--set", "prior.std=0"});
  CHECK(file_text(box / "calls") == "444444");
  const Vector members = box.field("free", "final_ensemble");
  CHECK(members[3] == 1 + 2 * 15);
  CHECK_THAT(members[4], within(1e-14, 2 + 6 * members[5]));
  CHECK(has_no_child());
}

TEST_CASE("The file mode runs a command for each member, with no shell in between") {
  const Sandbox box;
  box.write("m.py", R"py(import sys
assert sys.argv[3] == "a b; $(c)", sys.argv
x = [float(line) * float(sys.argv[2]) ** int(sys.argv[1]) for line in open("state.in")]
open("state.out", "w").write(", ".join(f"{v:.3E}".replace("E", "D") for v in x)))py");
  const std::string keys =
      "mode = 'files'\nparameters = { g = 2 }\ncommand = ['python3', '{folder}/m.py', '{steps}', "
      "'{g}', 'a b; $(c)']";
  box.must_run(experiment_with(keys));
  CHECK(box.field("free", "analysis_mean") == Vector{8, 16, 64, 128});
  box.write("m.py", "open('state.out', 'w').write('1 2 3')");
  CHECK_THAT(box.run(experiment_with(keys)).err, says("wrote 3 values, and not 2"));
  box.write("m.py", "");
  CHECK_THAT(box.run(experiment_with(keys)).err, says("wrote no 'state.out'"));
  CHECK_THAT(box.run(experiment_with("command = ['no-such-program']")).err,
             says("'no-such-program' cannot be started"));
}

}  // namespace dalab::test
