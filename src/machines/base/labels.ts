import { LABEL } from '../../engine/labels.ts';

/** For short-lived containers that work for every lab, such as the one that makes a VM's disk. */
export const HELPER_LABELS = { [LABEL.lab]: '', [LABEL.copy]: '', [LABEL.part]: 'helper', [LABEL.life]: 'owned' };

/** A committed image inherits its container's labels. These keep it from being taken for part of that run. */
export const UNOWNED_LABELS = { [LABEL.run]: '', [LABEL.copy]: '', [LABEL.part]: '', [LABEL.life]: '' };

/** On a saved state: its StartupActions, as JSON. */
export const STARTUP_LABEL = 'labrig.startup';
