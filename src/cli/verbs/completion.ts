import { UsageError } from '../../util/errors.ts';
import { complete } from '../support/complete.ts';
import { buildProgram } from '../support/program.ts';
import type { VerbRunner } from '../support/verb.ts';

// The scripts only hand the line back to `lab completion SHELL -- WORDS…`, so a saved one never goes out of date.
// The answer's first line says whether file names are wanted too, and the others are the candidates.
const BASH = `_lab() {
  local mode word
  COMPREPLY=()
  {
    read -r mode
    while IFS= read -r word; do COMPREPLY+=("$word"); done
  } < <(lab completion bash -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
  if [[ $mode == files ]]; then
    compopt -o filenames 2>/dev/null
    while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen -f -- "$2")
  fi
}
complete -F _lab lab
`;

const ZSH = `#compdef lab
_lab() {
  local -a answer
  answer=("\${(@f)$(lab completion zsh -- "\${(@Q)words[2,CURRENT]}" 2>/dev/null)}")
  compadd -- "\${(@)answer[2,-1]}"
  if [[ $answer[1] == files ]]; then _files; fi
}
if [[ $funcstack[1] == _lab ]]; then _lab "$@"; else compdef _lab lab; fi
`;

export const run: VerbRunner = async ({ args: [shell, ...typed], verbs }) => {
  if (shell !== 'bash' && shell !== 'zsh')
    throw new UsageError(`there is completion for bash and zsh, not for "${shell}"`);
  if (typed.length === 0) {
    process.stdout.write(shell === 'bash' ? BASH : ZSH);
    return 0;
  }
  const { words, files } = await complete(buildProgram(verbs), typed);
  process.stdout.write(`${[files ? 'files' : 'words', ...words].join('\n')}\n`);
  return 0;
};
