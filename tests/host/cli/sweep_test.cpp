#include <gtest/gtest.h>

#include <csignal>
#include <cstring>
#include <thread>

#include "host/base/spelling.hpp"
#include "host/formats/output_file.hpp"
#include "host/results/database.hpp"
#include "host/results/stored_run.hpp"
#include "host/tables/summary_table.hpp"
#include "tests/support/program.hpp"
#include "tests/support/ranks.hpp"
#include "tests/support/small_scene.hpp"
#include "tests/support/without_locks.hpp"

namespace scatterloc::testing {
namespace {

using namespace std::chrono_literals;
namespace fs = std::filesystem;

/// More trials than any test waits for.
constexpr std::int64_t endless = 1'000'000'000;

/// Drives the built program. Runs that are to be interrupted never end by themselves, so the
/// machine's speed does not matter.
class Commands : public ::testing::Test {
 protected:
  Words sweep_into(const std::string& name, std::int64_t trials, const Words& more = {}) const {
    return Words{"sweep",       small_scene_file(), "--backend", "cpu",
                 "--selection", "all,mean",         "--trials",  std::to_string(trials),
                 "--out",       scratch / name} +
           more;
  }

  std::string csv(const std::string& name) const {
    return read_file(scratch / name / "summary.csv");
  }

  std::int64_t query(const char* sql) const {
    const Database store(scratch / "out" / "trials.sqlite", false);
    return Statement(store, sql).run();
  }

  std::int64_t stored() const {
    return fs::exists(scratch / "out" / "run.toml") ? query("SELECT count(*) FROM trials") : 0;
  }

  void await_commit(const Process& process) const {
    for (const std::int64_t before = stored(); process.running() && stored() == before;) {
      std::this_thread::sleep_for(20ms);
    }
  }

  /// Completes the run in "out", behind `launcher`, and compares it with an unbroken one.
  void expect_resumes(const Words& launcher = {}) const {
    ASSERT_GT(stored(), 0);
    const std::int64_t trials = query("SELECT max(trial) FROM trials") + 50;
    const Outcome resumed = Process(launcher + program() + sweep_into("out", trials)).wait();
    ASSERT_EQ(resumed.status, 0) << resumed.errors;
    EXPECT_TRUE(contains(resumed.errors, "resuming"));
    ASSERT_EQ(run_program(sweep_into("unbroken", trials)).status, 0);
    EXPECT_EQ(csv("out"), csv("unbroken"));
  }

  ScratchFolder scratch;
};

TEST_F(Commands, SweepPrintsAndWritesTheSameForAnyThreadCount) {
  const Outcome one = run_program(sweep_into("1", 150, {"--threads", "1", "--snr", "-10:10:10"}));
  ASSERT_EQ(one.status, 0) << one.errors;
  EXPECT_TRUE(contains(one.output, "Position error"));
  EXPECT_TRUE(contains(one.errors, "trials/s"));
  EXPECT_TRUE(csv("1").starts_with(
      "method,selection,los,scattering,alpha,snr_db,metric,surface,trials,failed,rmse,rmse_low,"
      "rmse_high,median,p90\nesprit,all,off,0.6,10,-10,position_m,all,150,"));
  for (const std::string threads : {"2", "7"}) {
    const Outcome many = run_program({"sweep", scratch / "1" / "run.toml", "--threads", threads,
                                      "--backend", "cpu", "--quiet", "--out", scratch / threads});
    EXPECT_EQ(many.output, one.output);
    EXPECT_EQ(many.errors.find("trials/s"), std::string::npos);
    EXPECT_EQ(csv(threads), csv("1"));
  }
}

TEST_F(Commands, ResumesAfterSigkillAtManyMoments) {
  const Words command = program() + sweep_into("out", endless, {"--threads", "3"});
  // From start-up, through the making of the store, to past the first commit.
  for (const int delay_ms : {0, 4, 8, 11, 14, 17, 20, 24, 28, 33, 40, 50, 70, 100, 250, 520, 560}) {
    Process process(command);
    std::this_thread::sleep_for(delay_ms * 1ms);
    process.signal(SIGKILL);
    const Outcome killed = process.wait();
    ASSERT_EQ(killed.status, 128 + SIGKILL) << killed.errors;
  }
  // Within a commit: the store has begun to grow, and its journal is still there.
  for (int repeat = 0; repeat < 2; ++repeat) {
    Process process(command);
    await_commit(process);
    const fs::path store = scratch / "out" / "trials.sqlite";
    for (const auto size = fs::file_size(store);
         process.running() && fs::file_size(store) == size;) {
      std::this_thread::sleep_for(50us);
    }
    process.signal(SIGKILL);
    ASSERT_EQ(process.wait().status, 128 + SIGKILL);
  }
  expect_resumes();
}

TEST_F(Commands, ASignalWritesWhatIsDoneAndASecondRunIsLockedOut) {
  for (const int signal : {SIGINT, SIGTERM}) {
    Process process(program() + sweep_into("out", endless, {"--threads", "1"}));
    await_commit(process);
    const Outcome second = run_program(sweep_into("out", 5, {"--overwrite"}));
    EXPECT_EQ(second.status, 2);
    EXPECT_TRUE(contains(second.errors, "another run is writing"));
    process.signal(signal);
    EXPECT_EQ(process.wait().status, 130);
    const std::int64_t first_series = query("SELECT count(*) FROM trials WHERE series = 1");
    EXPECT_TRUE(contains(csv("out"), "position_m,all," + std::to_string(first_series) + ","));
    EXPECT_TRUE(fs::exists(scratch / "out" / "report.html"));
  }
}

TEST_F(Commands, AKilledExtensionLeavesNoOldSummaryAndIsMarked) {
  const fs::path out = scratch / "out";
  ASSERT_EQ(run_program(sweep_into("out", 2)).status, 0);
  EXPECT_FALSE(fs::exists(out / "INCOMPLETE.txt"));
  Process process(program() + sweep_into("out", endless, {"--threads", "1"}));
  await_commit(process);
  process.signal(SIGKILL);
  process.wait();
  EXPECT_FALSE(fs::exists(out / "summary.csv") || fs::exists(out / "report.html"));
  EXPECT_TRUE(contains(read_file(out / "INCOMPLETE.txt"), "resumes"));

  EXPECT_TRUE(contains(run_program({"report", out}).errors, "incomplete"));
  EXPECT_TRUE(fs::exists(out / "summary.csv") && fs::exists(out / "INCOMPLETE.txt"));
  ASSERT_EQ(run_program(sweep_into("out", 3)).status, 0);
  EXPECT_FALSE(fs::exists(out / "INCOMPLETE.txt"));
}

TEST_F(Commands, SweepsRunResumeAndExcludeEachOtherWithoutLocks) {
  const auto scenario = [&] {
    fs::remove_all(scratch / "out");
    Process process(program() + sweep_into("out", endless, {"--threads", "1"}));
    ASSERT_TRUE(process.says("trials/s"));
    const Outcome second = run_program(sweep_into("out", 5, {"--overwrite"}));
    EXPECT_EQ(second.status, 2);
    EXPECT_TRUE(contains(second.errors, "another run"));
    process.signal(SIGKILL);
    EXPECT_TRUE(contains(process.wait().errors, "no locks"));
    EXPECT_EQ(run_program({"report", scratch / "out"}).status, 0);
    EXPECT_EQ(run_program({"replay", scratch / "out", "--trial", "0"}).status, 0);
    EXPECT_EQ(run_program(sweep_into("out", 30)).status, 0);
    EXPECT_EQ(csv("out"), csv("with locks"));
  };
  ASSERT_EQ(run_program(sweep_into("with locks", 30)).status, 0);
  for (const int error : {ENOSYS, ENOLCK}) {
    if (!without_locks(error, scenario)) {
      GTEST_SKIP() << "the kernel cannot filter system calls";
    }
  }
}

TEST_F(Commands, AStoreThatIsCutShortGivesNoNumbers) {
  ASSERT_EQ(run_program(sweep_into("out", 20)).status, 0);
  const std::string before = csv("out");
  const fs::path store = scratch / "out" / "trials.sqlite";
  fs::resize_file(store, fs::file_size(store) - 100);
  for (const Words& words : {sweep_into("out", 20), Words{"report", scratch / "out"},
                             Words{"replay", scratch / "out", "--trial", "0"}}) {
    const Outcome outcome = run_program(words);
    EXPECT_EQ(outcome.status, 2);
    EXPECT_TRUE(contains(outcome.errors, "trials.sqlite: cut short"));
    EXPECT_EQ(outcome.output, "");
  }
  EXPECT_EQ(csv("out"), before);
  EXPECT_EQ(run_program(sweep_into("out", 20, {"--overwrite"})).status, 0);
  EXPECT_EQ(csv("out"), before);
}

TEST_F(Commands, AFailedWriteToStandardOutputIsAFailure) {
  // The sweep's tables are longer than a stream's buffer, and the other texts shorter.
  for (const Words& words :
       {sweep_into("out", 1, {"--snr", "0:1:30"}), Words{"--version"}, Words{"sweep", "--help"}}) {
    for (const std::string redirection : {">/dev/full", ">&-"}) {
      const Outcome outcome =
          Process(Words{"sh", "-c", "exec \"$@\" " + redirection, "sh"} + program() + words).wait();
      EXPECT_EQ(outcome.status, 1) << words[0] << redirection;
      EXPECT_TRUE(contains(outcome.errors, "standard output cannot be written"));
    }
  }
  EXPECT_EQ(run_program({"report", scratch / "out"}).status, 0);
}

TEST_F(Commands, ARunOutlivesItsStandardError) {
  const Outcome plain = run_program(sweep_into("plain", 3));
  // Descriptor 4 is a pipe whose one reader, descriptor 3, has gone.
  const std::string unread = R"(mkfifo "$0"; exec 3<>"$0" 4>"$0" 3<&-; exec "$@" 2>&4)";
  for (const std::string& script : {unread, std::string(R"(exec "$@" 2>&-)")}) {
    const Outcome outcome = Process(Words{"sh", "-c", script, scratch / "pipe"} + program() +
                                    sweep_into("out", 3, {"--overwrite"}))
                                .wait();
    EXPECT_EQ(outcome.status, 0) << script;
    EXPECT_EQ(outcome.output, plain.output);
    EXPECT_EQ(csv("out"), csv("plain"));
  }
}

TEST_F(Commands, ALongTrialIsAnnouncedShowsLifeAndAcknowledgesCtrlC) {
  Process process(program() + Words{"sweep", "--set", "tx.array=64,64", "--set",
                                    "radio.subcarriers=64", "--set", "surface.scatter_points=5000",
                                    "--snr", "10", "--alpha", "10", "--threads", "1", "--backend",
                                    "cpu"});
  EXPECT_TRUE(process.says("this will take long: a tensor of 64 x 64 x 8 x 8 x 64"));
  EXPECT_TRUE(process.says("no trials done after"));
  process.signal(SIGINT);
  EXPECT_TRUE(process.says("Ctrl-C again ends it at once"));
  process.signal(SIGKILL);
  EXPECT_EQ(process.wait().status, 128 + SIGKILL);  // so it spoke while the trial still ran
}

TEST_F(Commands, WorkBeyondTheMemoryIsRefusedBeforeItStarts) {
  const Outcome outcome = run_program(
      sweep_into("out", endless,
                 {"--axis", "tx.array+rx.array=3x3,64x64", "--method", "ml", "--threads", "4096"}));
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(contains(outcome.errors, "GB of memory"));
  EXPECT_TRUE(contains(outcome.errors, "64 x 64 x 64 x 64 x 4"));
  EXPECT_FALSE(fs::exists(scratch / "out"));
}

TEST_F(Commands, AFullDiskIsReportedAndLosesNothingStored) {
  ASSERT_EQ(run_program(sweep_into("out", 20)).status, 0);
  const Words limited = Words{"sh", "-c", "ulimit -f 400; exec \"$@\"", "sh"} + program();
  const Outcome full = Process(limited + sweep_into("out", endless)).wait();
  EXPECT_EQ(full.status, 1);
  EXPECT_TRUE(contains(full.errors, "disk may be full"));
  EXPECT_GE(stored(), 20 * 8);
  expect_resumes();

  const Outcome tensors = Process(limited + Words{"simulate", "--out", scratch / "tensors"}).wait();
  EXPECT_EQ(tensors.status, 1);
  EXPECT_TRUE(contains(tensors.errors, "channel.npy"));
  EXPECT_FALSE(fs::exists(scratch / "tensors"));
}

TEST_F(Commands, OtherResultsAreReplacedOnlyOnRequest) {
  fs::create_directory(scratch / "out");
  for (const char* name : {"summary.csv", "trials.sqlite"}) {
    write_file(scratch / "out" / name, "the results of a year's work, in some other format");
    EXPECT_EQ(run_program(sweep_into("out", 2)).status, 2);
    EXPECT_TRUE(read_file(scratch / "out" / name).starts_with("the results"));
  }
  EXPECT_EQ(run_program(sweep_into("out", 2, {"--overwrite"})).status, 0);
  EXPECT_EQ(run_program({"simulate", "--trials", "1", "--out", scratch / "out"}).status, 2);
  EXPECT_EQ(run_program(sweep_into("out", 1, {"--seed", "2", "--overwrite"})).status, 0);
  EXPECT_EQ(stored(), 8);
}

TEST_F(Commands, BadInputGetsStatus2AndLeavesNoFolder) {
  for (const auto& [words, message] : std::vector<std::pair<Words, std::string>>{
           {{"swep"}, "did you mean sweep?"},
           {{"sweep", "--trails", "3"}, "did you mean --trials?"},
           {{"sweep", "--scattering", "1.5"},
            "--scattering: sweep.scattering: 1.5 is out of range"},
           {{"sweep", "--snr", "nan"}, "expected a number"},
           {{"sweep", "--snr", "--quiet"}, "--snr: its value is missing"},
           {{"sweep", "--threads", "0"}, "--threads"},
           {{"sweep", "--backend", "gpu"}, "auto, cpu, cuda"},
           {{"sweep", "--set", "tx.array"}, "KEY=VALUE"},
           {{"sweep", "--unknown", "clok"}, "did you mean clock?"},
           {{"simulate", scratch / "absent.toml"}, "absent.toml: cannot be read"},
           {{"replay", scratch.path(), "--trial", "0"}, "holds no trials.sqlite"}}) {
    const Outcome outcome = run_program(words + Words{"--out", scratch / "out"});
    EXPECT_EQ(outcome.status, 2) << message;
    EXPECT_TRUE(contains(outcome.errors, message));
    EXPECT_FALSE(fs::exists(scratch / "out"));
  }
  EXPECT_TRUE(contains(run_program({"sweep", "--help"}).output, "--snr LIST"));
  EXPECT_TRUE(run_program({"--version"}).output.starts_with("scatterloc "));
}

TEST_F(Commands, TheReplayCommandOfAWorstTrialGivesItsError) {
  const std::string name = "it's $(odd)";
  ASSERT_EQ(
      run_program(
          sweep_into(name, 20, {"--axis", "tx.array=3x3,2x4", "--axis", "rx.unknown=none,clock"}))
          .status,
      0);
  const Summary summary = read_summary(scratch / name, stored_config(scratch / name));
  const SeriesSummary& series = summary.series.back();
  const std::string command =
      replay_command(scratch / name, summary.config.sweep, series.series, series.worst.at(0).trial);
  const Outcome replay =
      Process(Words{"sh", "-c", "scatterloc() { \"$0\" \"$@\" --backend cpu; }; " + command} +
              program())
          .wait();
  ASSERT_EQ(replay.status, 0) << replay.errors;
  const double error_m = std::stod(replay.output.substr(replay.output.find("; error ") + 8));
  EXPECT_NEAR(error_m / series.worst[0].error_m, 1, 1e-5);
}

TEST_F(Commands, SimulateWritesTheSweepsTrialsAtPhysicalScale) {
  const Words point{small_scene_file(), "--snr", "inf", "--los", "on", "--backend", "cpu"};
  ASSERT_EQ(
      run_program(Words{"simulate", "--trials", "40", "--out", scratch / "all"} + point).status, 0);
  ASSERT_EQ(run_program(Words{"replay", "--trial", "39", "--out", scratch / "last"} + point).status,
            0);
  constexpr std::size_t tensor_bytes = 3 * 3 * 3 * 3 * 4 * sizeof(Complex);
  const std::string batch = read_file(scratch / "all" / "channel.npy");
  const std::string last = batch.substr(batch.size() - tensor_bytes);
  EXPECT_TRUE(contains(batch.substr(0, 128), "(40, 3, 3, 3, 3, 4)"));
  EXPECT_TRUE(read_file(scratch / "last" / "channel.npy").ends_with(last));

  // The first entry is the sum of the paths' gains, of which the direct path's comes last.
  std::complex<double> sum, gain;
  for (const std::string& row : split(read_file(scratch / "all" / "paths.csv"), '\n')) {
    if (const Words cells = split(row, ','); cells[0] == "39") {
      gain = std::polar(std::pow(10, std::stod(cells[6]) / 20), to_radians(std::stod(cells[7])));
      sum += gain;
    }
  }
  std::array<float, 2> first{};
  std::memcpy(first.data(), last.data(), sizeof first);
  const double free_space = speed_of_light / 28e9 / (4 * pi * std::hypot(20, 6));
  EXPECT_NEAR(std::abs(gain) / free_space, 1, 1e-4);
  EXPECT_LT(std::abs(sum - std::complex<double>(first[0], first[1])), 1e-4 * free_space);
}

class Ranks : public Commands {
 protected:
  void SetUp() override {
    if (!can_start_ranks()) {
      GTEST_SKIP() << "built without Open MPI";
    }
  }

  /// Each rank leaves its process id in a file.
  Words mpirun(int ranks) const {
    return start_ranks(ranks, scratch.path()) +
           Words{"sh", "-c", "echo $$ > \"$0$OMPI_COMM_WORLD_RANK\"; exec \"$@\"",
                 scratch / "rank"};
  }

  void signal_rank(int rank, int signal) const {
    kill(std::stoi(read_file(scratch / ("rank" + std::to_string(rank)))), signal);
  }
};

TEST_F(Ranks, ThreeGiveTheSameAsOne) {
  for (const std::string width : {"0", "0.5"}) {
    const Words rule{"--set", "sweep.stop_width=" + width, "--overwrite", "--axis",
                     "rx.position[1]=12,0"};  // the first is skipped
    const Outcome three = Process(mpirun(3) + program() + sweep_into("3", 600, rule)).wait();
    ASSERT_EQ(three.status, 0) << three.errors;
    EXPECT_TRUE(contains(three.errors, "of 3 ranks"));
    EXPECT_EQ(three.output, run_program(sweep_into("1", 600, rule)).output);
    EXPECT_EQ(csv("3"), csv("1"));
  }
}

TEST_F(Ranks, ResumeAfterOneIsKilled) {
  for (const int victim : {2, 0}) {
    Process job(mpirun(3) + program() + sweep_into("out", endless));
    await_commit(job);
    signal_rank(victim, SIGKILL);
    EXPECT_NE(job.wait().status, 0);
  }
  expect_resumes(mpirun(3));
}

TEST_F(Ranks, ShareOneExitStatusAndOneMessage) {
  const Outcome bad = Process(mpirun(2) + program() + sweep_into("out", 0)).wait();
  EXPECT_EQ(bad.status, 2);
  EXPECT_TRUE(contains(bad.errors, "sweep.trials"));
  EXPECT_EQ(bad.errors.find("sweep.trials"), bad.errors.rfind("sweep.trials"));

  Process job(mpirun(2) + program() + sweep_into("out", endless));
  await_commit(job);
  signal_rank(1, SIGTERM);
  EXPECT_EQ(job.wait().status, 130);
  EXPECT_TRUE(contains(csv("out"), "position_m"));
}

}  // namespace
}  // namespace scatterloc::testing
